package generator

import (
	"net/netip"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/hdr"
	"github.com/mbmslab/mbmslab/internal/synth"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

const start = int64(2e18)

var voice = synth.Voice(amrwb.BandwidthEfficient)

// rig is a generator whose time passes only while it sleeps, or while a flush stalls.
type rig struct {
	*Generator
	now     int64
	packets [][]byte
	left    []int64 // when each did
	stall   func(sent int) time.Duration
}

func newRig(formats ...*synth.Format) *rig {
	r := &rig{now: start, stall: func(int) time.Duration { return 0 }}
	r.Generator = &Generator{Sink: r, Now: func() int64 { return r.now }, Sleep: func(d time.Duration) { r.now += int64(d) }}
	for i, f := range formats {
		r.Streams = append(r.Streams, Stream{Source: synth.NewSource(f, uint32(i))})
		r.Streams[i].Talk(new(synth.Talker))
	}
	return r
}

func (r *rig) Next(_ netip.AddrPort, size int) []byte {
	r.packets, r.left = append(r.packets, make([]byte, size)), append(r.left, r.now)
	return r.packets[len(r.packets)-1]
}

func (r *rig) Flush() { r.now += int64(r.stall(len(r.packets))) }

func TestEachPacketIsDueAtItsExactInstantAndNeverEarly(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		rate, count := rapid.Uint64Range(1, 1e9).Draw(t, "rate"), rapid.Uint64Range(1, 1500).Draw(t, "count")
		r := newRig(voice, voice, voice)
		r.AtRate(t.Context(), start, rate, time.Duration(count*1e9/rate+1))
		if got := r.Totals(); got.Sent < count || got.Sent > count+1 || got.Shortfall != 0 {
			t.Fatalf("got %+v", got)
		}
		for k, b := range r.packets {
			if stamp := synth.StampOf(b); stamp.Due() != start+int64(uint64(k)*1e9/rate) || r.left[k] < stamp.Due() || r.left[k] > stamp.Due()+int64(tick) || stamp.Stream() != uint32(k%3) {
				t.Fatalf("packet %d of stream %d is due at %d and left at %d", k, stamp.Stream(), stamp.Due()-start, r.left[k]-start)
			}
		}
	})
}

func TestPacingArithmeticDoesNotOverflow(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for rate, want := range map[uint64]uint64{4800: 151_372_800_000, 1e9: 31_536_000 * 1e9} {
		if l := newLane(nil, start, rate, time.Second, year); l.left != want {
			t.Errorf("%d packets in a year at %d a second", l.left, rate)
		}
	}
	// After any whole second the lane is as it began, so no error can build up.
	l := newLane([]*Stream{nil}, start, 4800, time.Second, year)
	for range 4800 {
		l.take()
	}
	if l.due != start+1e9 || l.carry != 0 {
		t.Errorf("a second on, the lane is at %d with a carry of %d", l.due-start, l.carry)
	}
}

func TestAStallCountsAgainstAllThatItDelays(t *testing.T) {
	r := newRig(voice)
	r.stall = func(sent int) time.Duration { return map[int]time.Duration{100: 501 * time.Millisecond}[sent] }
	r.AtRate(t.Context(), start, 1000, time.Second)
	var lag hdr.Histogram
	r.TakeLag(&lag)
	// Half the packets were late, by 1 to 500 ms.
	if d := lag.Summary(); r.Totals().Sent != 1000 || d.P50 != 0 || int(d.P95) != 450 || int(d.Max) != 500 {
		t.Errorf("got %+v with a lag of %+v", r.Totals(), d)
	}
}

func TestWhatCannotBeSentIsAShortfall(t *testing.T) {
	r := newRig(voice, voice)
	r.Streams[1].Mute()
	r.stall = func(sent int) time.Duration { return map[int]time.Duration{100: time.Minute}[sent] }
	r.AtRate(t.Context(), start, 1000, time.Second)
	if got := r.Totals(); got.Sent != 100 || got.Shortfall != 900 {
		t.Errorf("got %+v", got)
	}
}

func TestRealTimeSendsWholeFramesAndNothingForAMutedStream(t *testing.T) {
	r := newRig(voice, synth.Video(), voice, voice, voice)
	r.Streams[4].Mute()
	r.RealTime(t.Context(), start, time.Second)
	atOnce := map[int64]int{}
	for _, b := range r.packets {
		stamp := synth.StampOf(b)
		if phase := map[uint32]int64{0: 0, 2: 5e6, 3: 10e6}; stamp.Stream() == 1 {
			atOnce[stamp.Due()-start]++
		} else if stamp.Due() != start+phase[stamp.Stream()]+20e6*stamp.Number() {
			t.Fatalf("packet %d of stream %d is due at %d", stamp.Number(), stamp.Stream(), stamp.Due()-start)
		}
	}
	if got := r.Totals(); got.Sent != 3*50+40 || got.Shortfall != 0 || len(atOnce) != 25 || atOnce[960e6] != 16 {
		t.Errorf("got %+v, with the pictures %v", got, atOnce)
	}
}

func TestAFloodKeepsToItsWindow(t *testing.T) {
	r, more, settled := newRig(voice), make(chan struct{}), 0
	close(more)
	r.stall = func(sent int) time.Duration {
		if sent-settled > 100 {
			t.Fatalf("%d are under way", sent-settled)
		}
		return time.Millisecond
	}
	r.Flood(t.Context(), start, 40*time.Millisecond, &Window{Size: 100, More: more, Settled: func() uint64 {
		settled = min(settled+3, len(r.packets))
		return uint64(settled)
	}})
	if got := r.Totals().Sent; got != 40*25 {
		t.Errorf("sent %d", got)
	}
}
