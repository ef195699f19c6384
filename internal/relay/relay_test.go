package relay

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/udp"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

var talker, stranger = netip.MustParseAddrPort("127.0.0.1:1"), netip.MustParseAddrPort("127.0.0.1:2")

type bench struct {
	*Relay
	sink *edge.Socket
	wrap *mb2u.Template
}

func newBench(tb testing.TB) bench {
	host := edge.Loopback()
	host.UnderLoad = true
	open := func() *edge.Socket {
		s, err := host.ListenUDP(edge.Media, 0)
		if err != nil {
			tb.Fatal(err)
		}
		tb.Cleanup(s.Close)
		return s
	}
	wrap, err := mb2u.NewTemplate(netip.MustParseAddrPort("192.0.2.1:5004"), netip.MustParseAddrPort("239.1.1.1:5004"))
	if err != nil {
		tb.Fatal(err)
	}
	return bench{New(open(), open()), open(), wrap}
}

func (b bench) from(source netip.AddrPort, packet []byte) {
	b.forward(udp.Batch{{From: source, Bytes: packet, Size: len(packet)}})
}

func TestOnlyTheHoldersRTPIsCopied(t *testing.T) {
	b, got := newBench(t), make(chan []byte, 10)
	b.sink.ServeEach(func(packet []byte, _ netip.AddrPort) { got <- slices.Clone(packet) })
	want := func(digits string) {
		t.Helper()
		select {
		case packet := <-got:
			if !bytes.Equal(packet, wiretest.Hex(t, digits)) {
				t.Fatalf("got %x, want %s", packet, digits)
			}
		case <-time.After(10 * time.Second):
			t.Fatalf("%s never came", digits)
		}
	}
	route := b.Open(talker, 7)
	route.SetOutputs([]Output{{To: b.sink.Addr(), PayloadType: 96, Wrap: b.wrap}})
	b.from(stranger, wiretest.Hex(t, "80630009 00000000 00000007 ff"))
	b.from(talker, wiretest.Hex(t, "80c90001 00000007 00000007"))
	b.from(talker, wiretest.Hex(t, "8063"))
	b.from(talker, wiretest.Hex(t, "80630001 00000000 00000007 01020304"))
	want("4500002c 00000000 4011c8bd c0000201 ef010101 138c138c 0018a233 80600001 00000000 00000007 01020304")

	b.from(talker, wiretest.Hex(t, "80630002 00000000 00000008 ff")) // another SSRC in mid-burst
	route.Close()
	b.from(talker, wiretest.Hex(t, "80630003 00000000 00000007 ff"))

	// A client that picks its own SSRC is known by its first packet. The marker survives.
	b.Open(talker, 7).SetOutputs([]Output{{To: b.sink.Addr(), PayloadType: 97}})
	b.from(talker, wiretest.Hex(t, "80e30004 00000000 00000008 05"))
	want("80e10004 00000000 00000008 05")
}

func loaded(tb testing.TB) func() {
	b := newBench(tb)
	var packets []byte
	for ssrc := range byte(128) {
		b.Open(talker, uint32(ssrc)).SetOutputs([]Output{{To: b.sink.Addr(), Wrap: b.wrap}, {To: b.sink.Addr()}})
		packets = append(append(packets, 0x80, 96, 0, 0, 0, 0, 0, 0, 0, 0, 0, ssrc), make([]byte, 61)...)
	}
	batch := udp.Batch{{From: talker, Bytes: packets, Size: 73}}
	return func() { b.forward(batch) }
}

func TestNothingIsAllocated(t *testing.T) {
	if n := testing.AllocsPerRun(20, loaded(t)); n != 0 {
		t.Errorf("%v allocations for 128 packets", n)
	}
}

func BenchmarkBatchOf128(b *testing.B) {
	forward := loaded(b)
	for b.Loop() {
		forward()
	}
}

func TestAStragglerCannotTakeOverAnotherCall(t *testing.T) {
	b := newBench(t)
	b.Open(talker, 1)
	b.Open(talker, 2).Close()
	waiting := b.Open(talker, 3)
	b.from(talker, wiretest.Hex(t, "80630001 00000000 00000002 ff"))
	if first, _ := waiting.Activity(); !first.IsZero() {
		t.Error("a packet of a closed route was taken for another's")
	}
}
