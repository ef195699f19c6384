// Package amrwb frames AMR-WB speech for RTP in the bandwidth-efficient layout
// (RFC 4867 section 4.3), which every MCPTT client supports (TS 26.179 4.1).
package amrwb

import "time"

// One frame in each packet, at 23.85 kbit/s.
const (
	FrameTime  = 20 * time.Millisecond
	FrameTicks = 320 // of the 16 kHz RTP clock
	PayloadLen = 61  // 4 bits of mode request, 6 of contents, 477 of speech, 1 of padding

	frameType     = 8
	noModeRequest = 15
)

// Frame returns a payload with all its speech bits zero.
func Frame() []byte {
	b := make([]byte, PayloadLen)
	const good = 1
	b[0], b[1] = noModeRequest<<4|frameType>>1, frameType&1<<7|good<<6
	return b
}

// Speech returns the octets of a payload that hold nothing but speech bits.
// The lab has no audio to send, so it fills them with what it wants to recognise.
func Speech(payload []byte) []byte { return payload[2 : PayloadLen-1] }
