// Package packet turns captured IP packets back into what sockets sent:
// datagrams from fragments, and streams from TCP segments. It reads packets that
// a snap length has cut, and ignores checksums, which offload leaves unfilled.
package packet

import (
	"encoding/binary"
	"net/netip"
)

// The IP protocols that are read.
const (
	ProtocolTCP  = 6
	ProtocolUDP  = 17
	ProtocolSCTP = 132
)

const (
	ipv4Len     = 20
	ipv6Len     = 40
	fragmentLen = 8

	headerHopByHop       = 0
	headerRouting        = 43
	headerFragment       = 44
	headerAuthentication = 51
	headerDestination    = 60
)

// IP is an IPv4 or IPv6 packet.
type IP struct {
	Src, Dst netip.Addr
	Protocol uint8
	Payload  []byte // points into the bytes that were parsed
	Missing  int    // the octets after Payload that the header counts, and that are not there

	ID     uint32 // IPv6 has one in a fragment only
	Offset int
	More   bool // fragments follow
}

// IsFragment reports whether p is only a part of a datagram.
func (p IP) IsFragment() bool { return p.More || p.Offset > 0 }

// ParseIP reads a packet of which the capture left out the last cut octets.
func ParseIP(b []byte, cut int) (IP, bool) {
	var p IP
	var header, total int
	switch {
	case len(b) >= ipv4Len && b[0]>>4 == 4 && b[0]&0xf >= ipv4Len/4:
		const moreBit, offsetMask = 0x2000, 0x1fff
		header, total = int(b[0]&0xf)*4, int(binary.BigEndian.Uint16(b[2:]))
		fragment := binary.BigEndian.Uint16(b[6:])
		p = IP{
			Src: netip.AddrFrom4([4]byte(b[12:])), Dst: netip.AddrFrom4([4]byte(b[16:])), Protocol: b[9],
			ID: uint32(binary.BigEndian.Uint16(b[4:])), Offset: int(fragment&offsetMask) * 8, More: fragment&moreBit != 0,
		}
	case len(b) >= ipv6Len && b[0]>>4 == 6:
		if header, total = ipv6Len, int(binary.BigEndian.Uint16(b[4:])); total > 0 {
			total += ipv6Len
		}
		p = IP{Src: netip.AddrFrom16([16]byte(b[8:])), Dst: netip.AddrFrom16([16]byte(b[24:])), Protocol: b[6]}
	default:
		return IP{}, false
	}
	if total == 0 { // left for segmentation offload to fill in
		total = len(b) + cut
	}
	if header > min(total, len(b)) {
		return IP{}, false
	}
	p.Payload, p.Missing = b[header:min(total, len(b))], max(total-len(b), 0)
	ok := p.skipExtensions()
	return p, ok
}

// skipExtensions moves on to the transport header, or to the data of a fragment.
func (p *IP) skipExtensions() bool {
	for !p.IsFragment() {
		b, size := p.Payload, fragmentLen
		switch p.Protocol {
		case headerHopByHop, headerRouting, headerDestination, headerAuthentication, headerFragment:
		default:
			return true
		}
		if len(b) < size {
			return false
		}
		switch p.Protocol {
		case headerFragment:
			p.ID, p.Offset, p.More = binary.BigEndian.Uint32(b[4:]), int(binary.BigEndian.Uint16(b[2:])&^7), b[3]&1 != 0
		case headerAuthentication:
			size = (int(b[1]) + 2) * 4
		default:
			size = (int(b[1]) + 1) * 8
		}
		if len(b) < size {
			return false
		}
		p.Protocol, p.Payload = b[0], b[size:]
	}
	return true
}
