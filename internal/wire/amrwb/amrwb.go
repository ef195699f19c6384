// Package amrwb frames AMR-WB speech for RTP (RFC 4867 section 4). Every MCPTT
// client supports the bandwidth-efficient packing (TS 26.179 4.1).
package amrwb

import "time"

// One frame in each packet, at 23.85 kbit/s.
const (
	FrameTime  = 20 * time.Millisecond
	FrameTicks = 320 // of the 16 kHz RTP clock
	PayloadLen = 61  // bandwidth-efficient: 4 bits of mode request, 6 of contents, 477 of speech, 1 of padding

	frameType     = 8
	noModeRequest = 15
	good          = 1
)

// Packing is a layout of the payload. Both ends of a session must use the same.
type Packing uint8

// The packings.
const (
	BandwidthEfficient Packing = iota // section 4.3
	OctetAligned                      // section 4.4
)

func (p Packing) String() string {
	if p == OctetAligned {
		return "octet-aligned"
	}
	return "bandwidth-efficient"
}

// Frame returns a payload with all its speech bits zero.
func (p Packing) Frame() []byte {
	if p == OctetAligned {
		b := make([]byte, PayloadLen+1)
		b[0], b[1] = noModeRequest<<4, frameType<<3|good<<2
		return b
	}
	b := make([]byte, PayloadLen)
	b[0], b[1] = noModeRequest<<4|frameType>>1, frameType&1<<7|good<<6
	return b
}

// Frame is that of BandwidthEfficient.
func Frame() []byte { return BandwidthEfficient.Frame() }

// Speech returns the octets of a payload, in either packing, that hold nothing but speech bits.
// The lab has no audio to send, so it fills them with what it wants to recognise.
func Speech(payload []byte) []byte { return payload[2 : len(payload)-1] }
