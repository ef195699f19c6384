// Package mb2u is the codec for MB2-U (TS 29.468 clause 7): each datagram to
// the BM-SC holds one whole IP packet, addressed to a multicast group.
package mb2u

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"net/netip"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

const (
	ipv4Len     = 20
	ipv6Len     = 40
	udpLen      = 8
	protocolUDP = 17
	hopLimit    = 64
)

// Why a datagram is not an MB2-U packet. They carry no detail, so that the
// media path allocates nothing even for bad input.
var (
	ErrNotIP    = errors.New("the payload does not start with an IPv4 or IPv6 header")
	ErrNotUDP   = errors.New("the inner packet is not a whole UDP datagram")
	ErrLength   = errors.New("the inner lengths disagree with the datagram's size")
	ErrChecksum = errors.New("an inner checksum is wrong")
)

// Packet is an inner UDP datagram.
type Packet struct {
	Src, Dst netip.AddrPort
	Payload  []byte
}

// Decode fills p from b. p.Payload points into b. Checksums are left to Verify.
func (p *Packet) Decode(b []byte) error {
	header, err := ipHeaderLen(b)
	if err != nil {
		return err
	}
	var src, dst netip.Addr
	if b[0]>>4 == 4 {
		src, dst = netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:]))
	} else {
		src, dst = netip.AddrFrom16([16]byte(b[8:])), netip.AddrFrom16([16]byte(b[24:]))
	}
	p.Src = netip.AddrPortFrom(src, binary.BigEndian.Uint16(b[header:]))
	p.Dst = netip.AddrPortFrom(dst, binary.BigEndian.Uint16(b[header+2:]))
	p.Payload = b[header+udpLen:]
	return nil
}

// Payload is Decode for one who needs no addresses. It returns nil where that fails.
func Payload(b []byte) []byte {
	header, err := ipHeaderLen(b)
	if err != nil {
		return nil
	}
	return b[header+udpLen:]
}

// ipHeaderLen checks that b is one whole UDP datagram, and returns where its UDP header starts.
func ipHeaderLen(b []byte) (int, error) {
	var header, total int
	switch {
	case len(b) >= ipv4Len && b[0]>>4 == 4 && b[0]&0xf >= ipv4Len/4:
		const fragmentBits = 0x3fff
		if b[9] != protocolUDP || binary.BigEndian.Uint16(b[6:])&fragmentBits != 0 {
			return 0, ErrNotUDP
		}
		header, total = int(b[0]&0xf)*4, int(binary.BigEndian.Uint16(b[2:]))
	case len(b) >= ipv6Len && b[0]>>4 == 6:
		if b[6] != protocolUDP {
			return 0, ErrNotUDP
		}
		header, total = ipv6Len, ipv6Len+int(binary.BigEndian.Uint16(b[4:]))
	default:
		return 0, ErrNotIP
	}
	if total != len(b) || total < header+udpLen || int(binary.BigEndian.Uint16(b[header+4:])) != total-header {
		return 0, ErrLength
	}
	return header, nil
}

// Verify checks what a UE's IP stack would check before it delivers b.
func Verify(b []byte) error {
	var p Packet
	if err := p.Decode(b); err != nil {
		return err
	}
	udp := b[len(b)-len(p.Payload)-udpLen:]
	if p.Dst.Addr().Is4() {
		if fold(sum(b[:len(b)-len(udp)], 0)) != 0xffff {
			return ErrChecksum
		}
		if binary.BigEndian.Uint16(udp[6:]) == 0 {
			return nil // optional over IPv4 (RFC 768)
		}
	}
	if fold(sum(udp, pseudoHeader(p.Src.Addr(), p.Dst.Addr())+uint64(len(udp)))) != 0xffff {
		return ErrChecksum
	}
	return nil
}

// Template holds the IP and UDP headers of one flow, built once and patched for each packet.
type Template struct {
	size          int
	ipSum, udpSum uint64 // of all that does not change
	header        [ipv6Len + udpLen]byte
}

// NewTemplate returns the headers for packets from src to dst.
func NewTemplate(src, dst netip.AddrPort) (*Template, error) {
	if !src.IsValid() || !dst.IsValid() || src.Addr().Is4() != dst.Addr().Is4() {
		return nil, fmt.Errorf("MB2-U flow from %v to %v: need two addresses of one IP version", src, dst)
	}
	from, to := src.Addr().AsSlice(), dst.Addr().AsSlice()
	var ip gopacket.SerializableLayer = &layers.IPv6{Version: 6, HopLimit: hopLimit, NextHeader: layers.IPProtocolUDP, SrcIP: from, DstIP: to}
	if dst.Addr().Is4() {
		ip = &layers.IPv4{Version: 4, IHL: ipv4Len / 4, TTL: hopLimit, Protocol: layers.IPProtocolUDP, SrcIP: from, DstIP: to}
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(src.Port()), DstPort: layers.UDPPort(dst.Port())}
	buf := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buf, gopacket.SerializeOptions{}, ip, udp); err != nil {
		return nil, fmt.Errorf("MB2-U flow from %v to %v: %w", src, dst, err)
	}
	header := buf.Bytes()
	t := &Template{
		size:   len(header),
		ipSum:  uint64(fold(sum(header[:len(header)-udpLen], 0))),
		udpSum: pseudoHeader(src.Addr(), dst.Addr()) + uint64(src.Port()) + uint64(dst.Port()),
	}
	copy(t.header[:], header)
	return t, nil
}

// Len returns the size of the headers.
func (t *Template) Len() int { return t.size }

// Seal writes the headers into b, whose payload already stands at b[t.Len():].
func (t *Template) Seal(b []byte) {
	udp := b[t.size-udpLen:]
	if t.size == ipv4Len+udpLen {
		// In pieces that the compiler moves without a call.
		*(*[16]byte)(b), *(*[8]byte)(b[16:]) = [16]byte(t.header[:]), [8]byte(t.header[16:])
		binary.BigEndian.PutUint16(b[2:], uint16(len(b)))
		binary.BigEndian.PutUint16(b[10:], ^fold(t.ipSum+uint64(len(b))))
	} else {
		copy(b, t.header[:])
		binary.BigEndian.PutUint16(b[4:], uint16(len(udp)))
	}
	binary.BigEndian.PutUint16(udp[4:], uint16(len(udp)))
	// The length counts twice: in the pseudo-header and in the header.
	checksum := ^fold(sum(udp[udpLen:], t.udpSum+2*uint64(len(udp))))
	if checksum == 0 {
		checksum = 0xffff // zero would mean "none"
	}
	binary.BigEndian.PutUint16(udp[6:], checksum)
}

// Wrap returns a new packet that holds payload.
func (t *Template) Wrap(payload []byte) []byte {
	b := make([]byte, t.Len()+len(payload))
	copy(b[t.Len():], payload)
	t.Seal(b)
	return b
}

func pseudoHeader(src, dst netip.Addr) uint64 {
	return uint64(fold(sum(dst.AsSlice(), sum(src.AsSlice(), protocolUDP))))
}

// sum adds b to a one's complement sum, eight octets at a time (RFC 1071).
// The carry stays in its flag only within one round of a loop, so the first takes four steps.
func sum(b []byte, acc uint64) uint64 {
	var carry, tail uint64
	for ; len(b) >= 32; b = b[32:] {
		acc, carry = bits.Add64(acc, binary.BigEndian.Uint64(b), 0)
		acc, carry = bits.Add64(acc, binary.BigEndian.Uint64(b[8:]), carry)
		acc, carry = bits.Add64(acc, binary.BigEndian.Uint64(b[16:]), carry)
		acc, carry = bits.Add64(acc, binary.BigEndian.Uint64(b[24:]), carry)
		acc = addAround(acc, carry)
	}
	for ; len(b) >= 8; b = b[8:] {
		acc = addAround(acc, binary.BigEndian.Uint64(b))
	}
	for i, octet := range b {
		tail |= uint64(octet) << (uint(56-8*i) & 63)
	}
	return addAround(acc, tail)
}

func addAround(a, b uint64) uint64 {
	a, carry := bits.Add64(a, b, 0)
	a, _ = bits.Add64(a, 0, carry)
	return a
}

func fold(acc uint64) uint16 {
	acc = acc>>32 + acc&0xffffffff
	acc = acc>>16 + acc&0xffff
	acc = acc>>16 + acc&0xffff
	return uint16(acc>>16 + acc&0xffff)
}
