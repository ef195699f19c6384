package mb2u

import (
	"bytes"
	"errors"
	"net/netip"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

const (
	headersHex = "4500002c 00000000 4011c8bd c0000201 ef010101 138c138c 0018a233"
	rtpHex     = "80600001 00000000 00000007 01020304"
)

var src, dst = netip.MustParseAddrPort("192.0.2.1:5004"), netip.MustParseAddrPort("239.1.1.1:5004")

func TestLayout(t *testing.T) {
	wire, rtp := wiretest.Hex(t, headersHex+rtpHex), wiretest.Hex(t, rtpHex)
	template, err := NewTemplate(src, dst)
	if err != nil {
		t.Fatal(err)
	}
	if got := template.Wrap(rtp); !bytes.Equal(got, wire) {
		t.Errorf("got %x, want %x", got, wire)
	}
	var p Packet
	if err := p.Decode(wire); err != nil || p.Src != src || p.Dst != dst || !bytes.Equal(p.Payload, rtp) {
		t.Errorf("got %+v, %v", p, err)
	}
}

func TestDamage(t *testing.T) {
	for _, c := range []struct {
		at   int
		to   byte
		want error
	}{{0, 0x45, nil}, {0, 0x80, ErrNotIP}, {0, 0x4f, ErrLength}, {3, 0x2d, ErrLength}, {6, 0x20, ErrNotUDP}, {9, 6, ErrNotUDP}, {25, 0x19, ErrLength}, {8, 1, ErrChecksum}, {43, 5, ErrChecksum}} {
		b := wiretest.Hex(t, headersHex+rtpHex)
		b[c.at] = c.to
		if err := Verify(b); !errors.Is(err, c.want) {
			t.Errorf("octet %d set to %#x: got %v, want %v", c.at, c.to, err, c.want)
		}
	}
}

// serialize builds a packet with gopacket alone, lengths and checksums included.
func serialize(src, dst netip.AddrPort, payload []byte) ([]byte, error) {
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	} = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: 17, SrcIP: src.Addr().AsSlice(), DstIP: dst.Addr().AsSlice()}
	if src.Addr().Is4() {
		ip = &layers.IPv4{Version: 4, TTL: 64, Protocol: 17, SrcIP: src.Addr().AsSlice(), DstIP: dst.Addr().AsSlice()}
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(src.Port()), DstPort: layers.UDPPort(dst.Port())}
	buf := gopacket.NewSerializeBuffer()
	err := errors.Join(udp.SetNetworkLayerForChecksum(ip),
		gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, udp, gopacket.Payload(payload)))
	return buf.Bytes(), err
}

func TestPatchedTemplateEqualsFullSerialization(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		size := rapid.SampledFrom([]int{4, 16}).Draw(t, "address size")
		end := func() netip.AddrPort {
			addr, _ := netip.AddrFromSlice(rapid.SliceOfN(rapid.Byte(), size, size).Draw(t, "address"))
			return netip.AddrPortFrom(addr, rapid.Uint16Min(1).Draw(t, "port"))
		}
		src, dst, payload := end(), end(), rapid.SliceOfN(rapid.Byte(), 0, 1400).Draw(t, "payload")
		want, err := serialize(src, dst, payload)
		if err != nil {
			t.Fatal(err)
		}
		template, err := NewTemplate(src, dst)
		if err != nil {
			t.Fatal(err)
		}
		if got := template.Wrap(payload); !bytes.Equal(got, want) || Verify(got) != nil {
			t.Fatalf("got %x, want %x; Verify: %v", got, want, Verify(got))
		}
	})
}

func FuzzDecode(f *testing.F) {
	f.Add(wiretest.Hex(f, headersHex+rtpHex))
	f.Fuzz(func(t *testing.T, b []byte) {
		var p Packet
		decoded, verified := p.Decode(b), Verify(b)
		if decoded != nil && verified == nil || decoded == nil && !bytes.HasSuffix(b, p.Payload) {
			t.Fatalf("Decode: %+v, %v; Verify: %v", p, decoded, verified)
		}
	})
}

func BenchmarkSeal(b *testing.B) {
	template, _ := NewTemplate(src, dst)
	packet := make([]byte, template.Len()+73)
	for b.Loop() {
		template.Seal(packet)
	}
}
