package meter

import (
	"cmp"
	"encoding/binary"
	"time"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/sequence"
	"github.com/mbmslab/mbmslab/internal/synth"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/h264"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

const (
	// MaxStreams bounds an open meter. The packets of any further source are unexpected.
	MaxStreams = 100_000
	// Few streams can each be fast, so the first get a wide window.
	wideStreams, wideWindow, narrowWindow = 256, 1 << 16, 1 << 11

	// These keep a forged stamp from overflowing the arithmetic.
	maxNumber, maxTransit = 1 << 46, 1 << 57

	sequenceOffset, timestampOffset = 2, 4
)

var clockRates = [mc.Media]int64{mc.Audio: amrwb.FrameTicks * int64(time.Second/amrwb.FrameTime), mc.Video: h264.ClockRate}

// sources is the streams of an open meter.
type sources struct {
	wrapped bool
	streams []Stream
	bySSRC  map[uint32]int32
}

// Open returns a meter for any RTP, which it tells apart by SSRC. With wrapped, it comes in MB2-U.
// A packet with no stamp has no latency, and is judged by its RTP sequence number and timestamp.
func (b *Bank) Open(wrapped bool) *Meter {
	return b.add(&Meter{open: &sources{wrapped: wrapped, bySSRC: map[uint32]int32{}}})
}

func (o *sources) measure(t *tally, packets [][]byte, now int64) {
	for _, b := range packets {
		if o.wrapped {
			b = mb2u.Payload(b)
		}
		if mediactl.IsRTCP(b) {
			continue
		}
		s := o.streamOf(b)
		if s == nil {
			t.Unexpected++
			continue
		}
		if stamp := synth.StampOf(b); stamp != nil && uint64(stamp.Number()) < maxNumber {
			if latency := min(max(now-stamp.Due(), -maxTransit), maxTransit); s.observe(&t.Counts, stamp.Number(), latency) {
				t.Bytes += uint64(len(b))
				t.stamped(stamp, s.Medium, latency)
			}
		} else if s.observe(&t.Counts, s.window.Extend(binary.BigEndian.Uint16(b[sequenceOffset:])), now-s.sampledAt(b, now)) {
			t.Bytes += uint64(len(b))
		}
	}
}

// streamOf returns nil for what is not RTP.
func (o *sources) streamOf(b []byte) *Stream {
	if len(b) < synth.HeaderLen || b[0]>>6 != version2>>6 {
		return nil
	}
	ssrc := binary.BigEndian.Uint32(b[ssrcOffset:])
	if i, known := o.bySSRC[ssrc]; known {
		return &o.streams[i]
	} else if len(o.streams) == MaxStreams {
		return nil
	}
	window, medium := narrowWindow, mc.Audio
	if len(o.streams) < wideStreams {
		window = wideWindow
	}
	if b[1]&^markerBit == sdp.PayloadTypes[mc.Video] {
		medium = mc.Video
	}
	o.bySSRC[ssrc] = int32(len(o.streams))
	o.streams = append(o.streams, Stream{window: *sequence.NewWindow(window), Medium: medium, SSRC: ssrc, timestamp: binary.BigEndian.Uint32(b[timestampOffset:])})
	return &o.streams[len(o.streams)-1]
}

// sampledAt turns a packet's RTP timestamp into a time, taking the stream's first to have had no delay.
func (s *Stream) sampledAt(b []byte, now int64) int64 {
	s.origin = cmp.Or(s.origin, now)
	timestamp, rate := binary.BigEndian.Uint32(b[timestampOffset:]), clockRates[s.Medium]
	s.ticks += int64(int32(timestamp - s.timestamp))
	s.timestamp = timestamp
	return s.origin + s.ticks/rate*int64(time.Second) + s.ticks%rate*int64(time.Second)/rate
}
