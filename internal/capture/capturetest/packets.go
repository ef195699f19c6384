// Package capturetest builds packets and capture files for tests. It lays out
// each header by hand, and shares no code with the readers that it tests.
package capturetest

import (
	"encoding/binary"
	"net/netip"
	"slices"
)

// TCP flags.
const (
	FIN = 0x01
	SYN = 0x02
	RST = 0x04
	ACK = 0x10
)

func be16(n int) []byte { return binary.BigEndian.AppendUint16(nil, uint16(n)) }

func be32(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }

// Link is the two ends of a flow.
type Link struct{ Src, Dst netip.AddrPort }

// From returns the link between two addresses with ports.
func From(src, dst string) Link {
	return Link{netip.MustParseAddrPort(src), netip.MustParseAddrPort(dst)}
}

// Back returns the other direction.
func (l Link) Back() Link { return Link{l.Dst, l.Src} }

// IP returns a packet of the link's IP version.
func (l Link) IP(protocol byte, payload []byte) []byte { return l.ip(protocol, 0, 0, payload) }

func (l Link) ip(protocol byte, id, fragment int, payload []byte) []byte {
	addresses := slices.Concat(l.Src.Addr().AsSlice(), l.Dst.Addr().AsSlice())
	if l.Src.Addr().Is6() {
		return slices.Concat([]byte{0x60, 0, 0, 0}, be16(len(payload)), []byte{protocol, 64}, addresses, payload)
	}
	header := slices.Concat([]byte{0x45, 0}, be16(20+len(payload)), be16(id), be16(fragment), []byte{64, protocol, 0, 0}, addresses)
	copy(header[10:], checksum(header))
	return append(header, payload...)
}

func checksum(b []byte) []byte {
	var sum int
	for i, octet := range b {
		sum += int(octet) << (8 - i%2*8)
	}
	return be16(0xffff - sum%0xffff)
}

// Datagram returns a UDP header, with a right checksum, and the payload.
func (l Link) Datagram(payload []byte) []byte {
	b := slices.Concat(be16(int(l.Src.Port())), be16(int(l.Dst.Port())), be16(8+len(payload)), []byte{0, 0}, payload)
	copy(b[6:], checksum(slices.Concat(l.Src.Addr().AsSlice(), l.Dst.Addr().AsSlice(), be16(17), be16(len(b)), b)))
	return b
}

// UDP returns an IP packet with a datagram.
func (l Link) UDP(payload []byte) []byte { return l.IP(17, l.Datagram(payload)) }

// TCP returns an IP packet with a segment. It has options, and the empty checksum that offload leaves.
func (l Link) TCP(seq, ack uint32, flags byte, payload []byte) []byte {
	return l.IP(6, slices.Concat(be16(int(l.Src.Port())), be16(int(l.Dst.Port())), be32(seq), be32(ack),
		[]byte{6 << 4, flags, 0xff, 0xff, 0, 0, 0, 0, 1, 1, 1, 1}, payload))
}

// Fragment returns the part of whole, which is of the protocol, from one offset to another.
func (l Link) Fragment(protocol byte, id int, whole []byte, from, to int) []byte {
	var more int
	if to < len(whole) {
		more = 1
	}
	part := whole[from:min(to, len(whole))]
	if l.Src.Addr().Is6() {
		return l.IP(44, slices.Concat([]byte{protocol, 0}, be16(from|more), be32(uint32(id)), part))
	}
	return l.ip(protocol, id, more<<13|from/8, part)
}

// Fragments returns a UDP datagram in fragments of size octets, a multiple of 8.
func (l Link) Fragments(id, size int, payload []byte) (packets [][]byte) {
	whole := l.Datagram(payload)
	for from := 0; from < len(whole); from += size {
		packets = append(packets, l.Fragment(17, id, whole, from, from+size))
	}
	return packets
}

// RTP returns a packet of payload type 96.
func RTP(ssrc uint32, seq int64) []byte {
	return slices.Concat([]byte{0x80, 96}, be16(int(seq)), be32(uint32(seq*320)), be32(ssrc), []byte{1, 2, 3, 4})
}

// GTP returns a G-PDU.
func GTP(teid uint32, packet []byte) []byte {
	return slices.Concat([]byte{0x30, 0xff}, be16(len(packet)), be32(teid), packet)
}

func etherType(packet []byte) []byte {
	if packet[0]>>4 == 6 {
		return be16(0x86dd)
	}
	return be16(0x0800)
}

// Ethernet returns a frame with the tags, each a type and a VLAN, padded to the minimum size.
func Ethernet(packet []byte, tags ...uint32) []byte {
	b := []byte{2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2}
	for _, tag := range tags {
		b = append(b, be32(tag)...)
	}
	b = slices.Concat(b, etherType(packet), packet)
	return append(b, make([]byte, max(60-len(b), 0))...)
}

// Cooked returns a frame of link type 113 from an Ethernet device. Direction 0 is inbound, and 4 outbound.
func Cooked(direction byte, packet []byte) []byte {
	return slices.Concat([]byte{0, direction, 0, 1, 0, 6, 2, 0, 0, 0, 0, 2, 0, 0}, etherType(packet), packet)
}

// Cooked2 returns a frame of link type 276.
func Cooked2(device uint32, direction byte, packet []byte) []byte {
	return slices.Concat(etherType(packet), []byte{0, 0}, be32(device), []byte{0, 1, direction, 6, 2, 0, 0, 0, 0, 2, 0, 0}, packet)
}
