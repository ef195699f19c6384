// Package h264 frames H.264 for RTP in packetization mode 1 (RFC 6184). Its
// payloads have true headers and parameter sets around slices that hold no picture.
package h264

import "encoding/binary"

// ClockRate is that of the RTP timestamps.
const ClockRate = 90000

const (
	important = 3 << 5 // nal_ref_idc
	reference = 2 << 5

	typeSlice = 1
	typeIDR   = 5
	typeSTAPA = 24
	typeFUA   = 28

	fragmentStart = 0x80
	fragmentEnd   = 0x40

	filler   = 0xaa // which no decoder takes for a start code
	stopBit  = 0x80
	sizeLen  = 2
	intraTop = 0x88 // first_mb_in_slice 0, slice_type 7
	intraOn  = 0x42 // first_mb_in_slice 1, slice_type 7, with the next octet's top bits
	interTop = 0x9a // first_mb_in_slice 0, slice_type 5
)

// Constrained Baseline level 3.1, as the SDP says, at 320 by 240.
var (
	sps = []byte{important | 7, 0x42, 0xe0, 0x1f, 0xda, 0x05, 0x07, 0xe4}
	pps = []byte{important | 8, 0xce, 0x3c, 0x80}
)

// KeyFrame returns count payloads of size octets, and needs three or more: a
// STAP-A with the parameter sets and a first slice, then a second slice in FU-As.
func KeyFrame(count, size int) [][]byte {
	head := []byte{important | typeSTAPA}
	for _, unit := range [][]byte{sps, pps} {
		head = append(binary.BigEndian.AppendUint16(head, uint16(len(unit))), unit...)
	}
	head = binary.BigEndian.AppendUint16(head, uint16(size-len(head)-sizeLen))
	payloads := [][]byte{
		filled(size, append(head, important|typeIDR, intraTop)...),
		filled(size, important|typeFUA, fragmentStart|typeIDR, intraOn, 0x20),
	}
	for len(payloads) < count-1 {
		payloads = append(payloads, filled(size, important|typeFUA, typeIDR))
	}
	return append(payloads, filled(size, important|typeFUA, fragmentEnd|typeIDR))
}

// PredictedFrame returns a payload of size octets with one whole slice.
func PredictedFrame(size int) []byte { return filled(size, reference|typeSlice, interTop) }

func filled(size int, head ...byte) []byte {
	b := make([]byte, size)
	for i := copy(b, head); i < size; i++ {
		b[i] = filler
	}
	b[size-1] = stopBit
	return b
}
