package traffic

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/pion/rtp"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// A voice packet is RTP with one AMR-WB frame. Its first speech bits hold when
// it was due and its number in the stream, which unlike the RTP sequence number never wraps.
const (
	sequenceOffset  = 2
	timestampOffset = 4
	ssrcOffset      = 8
	rtpHeaderLen    = 12
	packetLen       = rtpHeaderLen + amrwb.PayloadLen

	dueOffset    = 0
	numberOffset = 8

	version2  = 0x80
	markerBit = 0x80
	// firstSequence is near the top, so that every run crosses the wrap.
	firstSequence = math.MaxUint16 - 20
)

// clock gives nanoseconds since 1970 that never step.
type clock struct{ epoch time.Time }

func (c clock) now() int64 { return c.epoch.UnixNano() + int64(time.Since(c.epoch)) }

// source is one talker's stream: a packet built once, and patched for each sending.
type source struct {
	ssrc     uint32
	template []byte
	sent     uint64
}

func newSource(ssrc uint32) (source, error) {
	template, err := rtp.Packet{Header: rtp.Header{Version: 2, PayloadType: sdp.PayloadTypes[mc.Audio], SSRC: ssrc}, Payload: amrwb.Frame()}.Marshal()
	return source{ssrc: ssrc, template: template}, err
}

func (s *source) next(b []byte, due int64) {
	copy(b, s.template)
	if s.sent == 0 {
		b[1] |= markerBit
	}
	binary.BigEndian.PutUint16(b[sequenceOffset:], uint16(firstSequence+s.sent))
	binary.BigEndian.PutUint32(b[timestampOffset:], uint32(s.sent*amrwb.FrameTicks))
	speech := amrwb.Speech(b[rtpHeaderLen:])
	binary.BigEndian.PutUint64(speech[dueOffset:], uint64(due))
	binary.BigEndian.PutUint64(speech[numberOffset:], s.sent)
	s.sent++
}

func readPacket(b []byte) (ssrc uint32, number, due int64, ok bool) {
	if len(b) != packetLen || b[0] != version2 || b[1]&^markerBit != sdp.PayloadTypes[mc.Audio] {
		return 0, 0, 0, false
	}
	speech := amrwb.Speech(b[rtpHeaderLen:])
	return binary.BigEndian.Uint32(b[ssrcOffset:]), int64(binary.BigEndian.Uint64(speech[numberOffset:])), int64(binary.BigEndian.Uint64(speech[dueOffset:])), true
}
