// Package gtpu frames a bearer's packets between the BM-SC and the radio, as
// the M1 interface does (TS 29.281), though without its SYNC layer. The tunnel
// ID keeps apart two bearers that carry the same inner address.
package gtpu

import "encoding/binary"

// flags (version 1, no options), type (G-PDU), length (16 bits), TEID (32 bits)
const (
	HeaderLen = 8
	Port      = 2152

	flags   = 0x30
	typePDU = 0xff
)

// Seal writes the header into b, whose packet already stands at b[HeaderLen:].
func Seal(b []byte, teid uint32) {
	b[0], b[1] = flags, typePDU
	binary.BigEndian.PutUint16(b[2:], uint16(len(b)-HeaderLen))
	binary.BigEndian.PutUint32(b[4:], teid)
}

// Open returns the tunnel ID and the packet, which points into b.
func Open(b []byte) (teid uint32, packet []byte, ok bool) {
	if len(b) < HeaderLen || b[0] != flags || b[1] != typePDU || int(binary.BigEndian.Uint16(b[2:])) != len(b)-HeaderLen {
		return 0, nil, false
	}
	return binary.BigEndian.Uint32(b[4:]), b[HeaderLen:], true
}
