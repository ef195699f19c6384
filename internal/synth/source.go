package synth

import (
	"encoding/binary"
	"math"

	"github.com/mbmslab/mbmslab/internal/mc"
)

const (
	version2  = 0x80
	markerBit = 0x80
	// firstSequence is near the top, so that every run crosses the wrap.
	firstSequence = math.MaxUint16 - 20
)

// Talker is the RTP identity of one sender.
type Talker struct {
	SSRC        uint32
	PayloadType uint8
	sent        uint16
}

// Source is the media of one call, from one talker after another.
type Source struct {
	*Format
	Sent uint64 // in this trial

	talker    *Talker
	stream    uint32
	timestamp uint32
	place     int32 // in the format's cycle
	trial     uint8
	opens     bool
}

// NewSource returns a source that is silent until Talk. Streams with different
// numbers start at different frames, so that their key frames do not coincide.
func NewSource(format *Format, stream uint32) Source {
	starts := format.frameStarts()
	return Source{Format: format, stream: stream, place: int32(starts[int(stream%uint32(len(starts)))])}
}

// Talk starts a talk burst. All but the first open with a key frame.
func (s *Source) Talk(t *Talker) {
	if s.talker, s.opens = t, true; s.Sent > 0 {
		s.place = 0
	}
}

// Mute ends a talk burst.
func (s *Source) Mute() { s.talker = nil }

// Talking reports whether Next may be called.
func (s *Source) Talking() bool { return s.talker != nil }

// Restart counts from 0 again, for another trial.
func (s *Source) Restart(trial uint8) { s.Sent, s.trial, s.opens = 0, trial, true }

// SkipFrame lets the time of one frame pass in silence.
func (s *Source) SkipFrame() { s.timestamp += s.frameTicks }

// Next writes a packet into b, which has PacketLen octets, and reports whether it ends a frame.
func (s *Source) Next(b []byte, due int64, probe uint16) (endsFrame bool) {
	p, t := &s.cycle[s.place], s.talker
	header, stamp := (*[HeaderLen]byte)(b), (*Stamp)(b[len(b)-tailLen:])
	copy(b[HeaderLen:], p.bytes)

	// The marker opens a talk spurt (RFC 4867 4.1), and closes a picture (RFC 6184 5.1).
	header[0], header[1] = version2, t.PayloadType
	if s.Medium == mc.Audio && s.opens || s.Medium == mc.Video && p.endsFrame {
		header[1] |= markerBit
	}
	binary.BigEndian.PutUint16(header[2:], firstSequence+t.sent)
	binary.BigEndian.PutUint32(header[4:], s.timestamp)
	binary.BigEndian.PutUint32(header[8:], t.SSRC)

	binary.BigEndian.PutUint32(stamp[:], magic)
	if stamp[trialOffset], stamp[opensOffset] = s.trial, 0; s.opens {
		stamp[opensOffset], s.opens = 1, false
	}
	binary.BigEndian.PutUint16(stamp[probeOffset:], probe)
	binary.BigEndian.PutUint32(stamp[streamOffset:], s.stream)
	binary.BigEndian.PutUint32(stamp[ssrcOffset:], t.SSRC)
	binary.BigEndian.PutUint64(stamp[numberOffset:], s.Sent)
	binary.BigEndian.PutUint64(stamp[dueOffset:], uint64(due))

	t.sent++
	s.Sent++
	if s.place++; int(s.place) == len(s.cycle) {
		s.place = 0
	}
	if p.endsFrame {
		s.timestamp += s.frameTicks
	}
	return p.endsFrame
}
