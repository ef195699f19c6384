package packet

import (
	"encoding/binary"
	"net/netip"
)

const (
	udpLen = 8
	tcpLen = 20

	flagFIN = 0x01
	flagSYN = 0x02
	flagRST = 0x04
	flagACK = 0x10
)

// Flow is one direction between two sockets.
type Flow struct{ Src, Dst netip.AddrPort }

// Reverse returns the other direction.
func (f Flow) Reverse() Flow { return Flow{f.Dst, f.Src} }

// Datagram is what UDP carries.
type Datagram struct {
	Flow
	Payload []byte
	Missing int // the octets after Payload that are not in the capture
}

// Segment is what TCP carries.
type Segment struct {
	Datagram
	Seq, Ack           uint32
	SYN, ACK, FIN, RST bool
}

func (p IP) flow() Flow {
	return Flow{netip.AddrPortFrom(p.Src, binary.BigEndian.Uint16(p.Payload)), netip.AddrPortFrom(p.Dst, binary.BigEndian.Uint16(p.Payload[2:]))}
}

// UDP returns the datagram in p, or its start if p is a first fragment.
func (p IP) UDP() (Datagram, bool) {
	if p.Protocol != ProtocolUDP || p.Offset > 0 || len(p.Payload) < udpLen {
		return Datagram{}, false
	}
	size := int(binary.BigEndian.Uint16(p.Payload[4:]))
	if size == 0 { // over 65535 octets (RFC 2675)
		size = len(p.Payload) + p.Missing
	}
	if size < udpLen {
		return Datagram{}, false
	}
	return Datagram{p.flow(), p.Payload[udpLen:min(size, len(p.Payload))], max(size-len(p.Payload), 0)}, true
}

// TCP returns the segment in p.
func (p IP) TCP() (Segment, bool) {
	b := p.Payload
	if p.Protocol != ProtocolTCP || p.IsFragment() || len(b) < tcpLen {
		return Segment{}, false
	}
	header, flags := int(b[12]>>4)*4, b[13]
	if header < tcpLen || header > len(b)+p.Missing {
		return Segment{}, false
	}
	return Segment{
		Datagram: Datagram{p.flow(), b[min(header, len(b)):], p.Missing - max(header-len(b), 0)},
		Seq:      binary.BigEndian.Uint32(b[4:]), Ack: binary.BigEndian.Uint32(b[8:]),
		SYN: flags&flagSYN != 0, ACK: flags&flagACK != 0, FIN: flags&flagFIN != 0, RST: flags&flagRST != 0,
	}, true
}
