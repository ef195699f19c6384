package udp

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

var loopback = netip.MustParseAddrPort("127.0.0.1:0")

func listen(tb testing.TB, options Options) *Conn {
	tb.Helper()
	c, err := Listen(loopback, netip.Addr{}, options)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { c.Close() })
	return c
}

func serve(c *Conn, handle func(Batch)) {
	if err := c.Serve(handle); err != nil {
		panic(err)
	}
}

type receiver struct {
	*Conn
	packets chan []byte
}

func receive(tb testing.TB, options Options) receiver { return receiveAt(listen(tb, options)) }

func receiveAt(c *Conn) receiver {
	r := receiver{c, make(chan []byte, 1000)}
	go serve(r.Conn, func(batch Batch) {
		for b := range batch.Packets {
			r.packets <- slices.Clone(b)
		}
	})
	return r
}

func (r receiver) expect(want [][]byte) error {
	for i, b := range want {
		select {
		case got := <-r.packets:
			if !bytes.Equal(got, b) {
				return fmt.Errorf("packet %d: got %x, want %x", i, got, b)
			}
		case <-time.After(10 * time.Second):
			return fmt.Errorf("packet %d of %d never came", i, len(want))
		}
	}
	return nil
}

func queue(w *Writer, to receiver, size, number int) []byte {
	b := w.Next(to.Addr(), size)
	for i := range b {
		b[i] = byte(number + i)
	}
	return slices.Clone(b)
}

func TestEachDestinationGetsItsPacketsInOrder(t *testing.T) {
	for _, options := range []Options{{}, {Bulk: true}, {Offload: true}, {Bulk: true, Offload: true}} {
		t.Run(fmt.Sprintf("%+v", options), func(t *testing.T) {
			w := listen(t, options).NewWriter()
			receivers := []receiver{receive(t, options), receive(t, options), receive(t, Options{})}
			wiretest.Property(t, func(t *rapid.T) {
				want := make([][][]byte, len(receivers))
				for run := range rapid.IntRange(1, 6).Draw(t, "runs") {
					to, size := rapid.IntRange(0, 2).Draw(t, "to"), rapid.SampledFrom([]int{1, 73, 73, 1200}).Draw(t, "size")
					for i := range rapid.IntRange(1, 20).Draw(t, "count") {
						want[to] = append(want[to], queue(w, receivers[to], size, run*32+i))
					}
				}
				w.Flush()
				for i, r := range receivers {
					if err := r.expect(want[i]); err != nil {
						t.Fatal(err)
					}
				}
			})
		})
	}
}

func TestARefusedPacketIsCountedAndTheRestGo(t *testing.T) {
	c, r := listen(t, Options{Bulk: true}), receive(t, Options{})
	w := c.NewWriter()
	before := queue(w, r, 73, 1)
	w.Next(r.Addr(), MaxPayload+1)
	after := queue(w, r, 73, 2)
	w.Flush()
	if err := r.expect([][]byte{before, after}); err != nil || c.Stats().SendFailures != 1 {
		t.Errorf("%v; %+v", err, c.Stats())
	}
}

// relay returns a function that sends a batch to itself and waits for it.
func relay(tb testing.TB, options Options, size int) func() {
	c, count, done := listen(tb, options), 0, make(chan struct{})
	go serve(c, func(batch Batch) {
		for range batch.Packets {
			if count++; count%size == 0 {
				done <- struct{}{}
			}
		}
	})
	w := c.NewWriter()
	return func() {
		for range size {
			w.Next(c.Addr(), 73)
		}
		w.Flush()
		<-done
	}
}

func TestNothingIsAllocated(t *testing.T) {
	for _, offload := range []bool{false, true} {
		if n := testing.AllocsPerRun(50, relay(t, Options{Bulk: true, Offload: offload}, 200)); n != 0 {
			t.Errorf("offload %v: %v allocations for 200 packets", offload, n)
		}
	}
}

func BenchmarkBatchOf256(b *testing.B) {
	for _, offload := range []bool{false, true} {
		b.Run(fmt.Sprint("offload=", offload), func(b *testing.B) {
			once := relay(b, Options{Bulk: true, Offload: offload}, 256)
			for b.Loop() {
				once()
			}
		})
	}
}
