package capacity

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

func counter() func() uint32 {
	var n atomic.Uint32
	return func() uint32 { return n.Add(1) }
}

func TestOneCallIsHeldOnceAndHasOneSender(t *testing.T) {
	l, next := New(100), counter()
	a, b, c := Key{"s1", "x"}, Key{"s3", "x"}, Key{"s4", "x"}
	for i, step := range []struct {
		key       Key
		group     string
		bandwidth uint32
		want      Grant
		free      uint32
	}{
		{a, "g", 40, Grant{1, true}, 60},
		{a, "g", 40, Grant{1, true}, 60},
		{b, "g", 50, Grant{1, false}, 50},
		{c, "h", 51, Grant{}, 50},
		{c, "", 0, Grant{}, 50},
		{c, "", 50, Grant{2, true}, 0},
	} {
		if got, ok := l.Reserve(step.key, step.group, step.bandwidth, next); got != step.want || ok != (got.Stream != 0) || l.Free() != step.free {
			t.Fatalf("step %d: got %+v, %v with %d free", i, got, ok, l.Free())
		}
	}
	if sender, changed := l.Release(a); sender != b || !changed || l.Free() != 0 {
		t.Errorf("the sender left: got %v, %v with %d free", sender, changed, l.Free())
	}
	if _, changed := l.Release(b); changed || l.Free() != 50 {
		t.Errorf("the last left: %d free", l.Free())
	}
}

type request struct {
	Release   bool
	Name      uint8
	Group     string
	Bandwidth uint32
}

// holding is what a server has been told that it holds.
type holding struct {
	Grant
	bandwidth uint32
}

// Each server keeps its own book of what it was granted. Between two rounds of
// concurrent requests, the books together must fit the bearer and agree with the ledger.
func TestConcurrentServersNeverOverCommitOrLeak(t *testing.T) {
	const capacity, servers = 100, 4
	requests := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) request {
		return request{
			rapid.IntRange(0, 2).Draw(t, "kind") == 0, rapid.Uint8Max(3).Draw(t, "name"),
			rapid.SampledFrom([]string{"", "g", "h"}).Draw(t, "group"), rapid.SampledFrom([]uint32{0, 10, 30, 60, 101, 1<<32 - 1}).Draw(t, "bandwidth"),
		}
	}), 0, 20)
	wiretest.Property(t, func(t *rapid.T) {
		l, next := New(capacity), counter()
		var books [servers]map[Key]holding
		for i := range books {
			books[i] = map[Key]holding{}
		}
		for range rapid.IntRange(1, 5).Draw(t, "rounds") {
			var running sync.WaitGroup
			for i, book := range books {
				script := requests.Draw(t, "script")
				running.Go(func() {
					for _, r := range script {
						key := Key{fmt.Sprint(i), fmt.Sprint(r.Name)}
						if r.Release {
							l.Release(key)
							delete(book, key)
						} else if grant, ok := l.Reserve(key, r.Group, r.Bandwidth, next); ok && book[key] == (holding{}) {
							book[key] = holding{grant, r.Bandwidth}
						}
					}
				})
			}
			running.Wait()
			check(t, l, books[:], capacity)
		}
		for _, book := range books {
			for key := range book {
				l.Release(key)
			}
		}
		if l.Free() != capacity || l.Streams() != 0 {
			t.Fatalf("all is released, but %d are free in %d streams", l.Free(), l.Streams())
		}
	})
}

func check(t *rapid.T, l *Ledger, books []map[Key]holding, capacity uint32) {
	needs, senders := map[uint32]uint32{}, map[uint32]int{}
	for _, book := range books {
		for key, held := range book {
			now, ok := l.Reserve(key, "", 1, nil)
			if !ok || now.Stream != held.Stream || held.Sender && !now.Sender {
				t.Fatalf("%v was granted %+v, and a repeat gives %+v", key, held.Grant, now)
			}
			if needs[now.Stream] = max(needs[now.Stream], held.bandwidth); now.Sender {
				senders[now.Stream]++
			}
		}
	}
	var needed uint64
	for stream, bandwidth := range needs {
		if needed += uint64(bandwidth); senders[stream] != 1 {
			t.Fatalf("stream %d has %d senders", stream, senders[stream])
		}
	}
	if needed+uint64(l.Free()) > uint64(capacity) || l.Streams() != len(needs) {
		t.Fatalf("%d granted and %d free of %d, in %d streams of which %d are held", needed, l.Free(), capacity, l.Streams(), len(needs))
	}
}
