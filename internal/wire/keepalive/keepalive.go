// Package keepalive recognises what is sent only to keep a path through a NAT open.
package keepalive

import "encoding/binary"

const (
	stunHeaderLen = 20
	stunCookie    = 0x2112a442
)

// Is reports whether b is empty (RFC 6263 4.1), one or two CRLFs (RFC 5626 3.5.1), or STUN (RFC 8489 section 5).
func Is(b []byte) bool {
	if len(b) >= stunHeaderLen {
		return b[0]>>6 == 0 && binary.BigEndian.Uint32(b[4:]) == stunCookie && int(binary.BigEndian.Uint16(b[2:])) == len(b)-stunHeaderLen
	}
	return len(b) == 0 || string(b) == "\r\n" || string(b) == "\r\n\r\n"
}
