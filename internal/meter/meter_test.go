package meter

import (
	"encoding/binary"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/synth"
	"github.com/mbmslab/mbmslab/internal/udp"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

const epoch, frame = int64(1e18), int64(amrwb.FrameTime)

var voice = synth.Voice(amrwb.BandwidthEfficient)

// rig is a bank with a clock that the test sets.
type rig struct {
	*Bank
	now int64
}

func newRig() *rig {
	r := &rig{now: epoch}
	r.Bank = NewBank(func() int64 { return r.now })
	return r
}

func (r *rig) expect(window int) *Meter {
	return r.Expect(BearerMeter, 7, []*synth.Format{voice}, window)
}

func (r *rig) reading() *Reading {
	reading := new(Reading)
	r.Read(reading)
	return reading
}

func source(stream uint32) *synth.Source {
	s := synth.NewSource(voice, stream)
	s.Talk(&synth.Talker{SSRC: 1, PayloadType: 96})
	return &s
}

// stamped returns packets that are due a frame apart. They cross the wrap at the 22nd.
func stamped(n int) (packets [][]byte) {
	for s := source(7); len(packets) < n; {
		packets = append(packets, make([]byte, voice.PacketLen))
		s.Next(packets[len(packets)-1], epoch+frame*int64(s.Sent), 0)
	}
	return packets
}

// foreign returns those of another sender, whose timestamp wraps too.
func foreign(n int) (packets [][]byte) {
	for i := range n {
		b := binary.BigEndian.AppendUint16([]byte{0x80, 96}, uint16(65500+i))
		b = binary.BigEndian.AppendUint32(b, uint32(math.MaxUint32-1000+320*int64(i)))
		packets = append(packets, append(b, 0, 0, 0, 1, 0xff))
	}
	return packets
}

func TestInjectedFaultsAreToldApart(t *testing.T) {
	const count = 80
	for name, c := range map[string]struct {
		packets [][]byte
		open    func(*rig) *Meter
	}{
		"of calls":           {stamped(count), func(r *rig) *Meter { return r.expect(1024) }},
		"open":               {stamped(count), func(r *rig) *Meter { return r.Open(false) }},
		"open, with foreign": {foreign(count), func(r *rig) *Meter { return r.Open(false) }},
	} {
		t.Run(name, func(t *testing.T) {
			wiretest.Property(t, func(t *rapid.T) {
				type arrival struct{ number, at int64 }
				var arrivals []arrival
				var want Counts
				for n := range int64(count) {
					copies := rapid.SampledFrom([]int{1, 1, 1, 1, 0, 2, 3}).Draw(t, "copies")
					if copies == 0 && n > 0 && n < count-1 {
						want.Missing++
						continue
					}
					want.Received, want.Duplicates = want.Received+1, want.Duplicates+uint64(max(copies-1, 0))
					for range max(copies, 1) {
						arrivals = append(arrivals, arrival{n, epoch + n*frame + 1000*rapid.Int64Range(0, 100_000).Draw(t, "delay")})
					}
				}
				slices.SortStableFunc(arrivals, func(a, b arrival) int { return int(a.at - b.at) })

				r := newRig()
				m, seen, highest := c.open(r), map[int64]bool{}, int64(-1)
				var jitter, transit, longest float64
				for _, a := range arrivals {
					r.now = a.at
					if m.Measure([][]byte{c.packets[a.number]}); seen[a.number] {
						continue
					} else if a.number < highest {
						want.Reordered++
					}
					delay := float64(a.at - epoch - a.number*frame)
					if len(seen) > 0 {
						jitter += (math.Abs(delay-transit) - jitter) / 16 // RFC 3550 6.4.1
					}
					seen[a.number], highest, transit, longest = true, max(highest, a.number), delay, max(longest, delay)
				}
				got, stream := r.reading(), m.Streams()[0]
				if want.Bytes = want.Received * uint64(len(c.packets[0])); got.Counts != want || stream.Span() != count || math.Abs(float64(stream.Jitter())-jitter) > 2 {
					t.Fatalf("got %+v over %d with jitter %v, want %+v and %.0f ns", got.Counts, stream.Span(), stream.Jitter(), want, jitter)
				}
				d := got.Latency[mc.Audio].Summary()
				if stamp := synth.StampOf(c.packets[0]); stamp == nil && d.Samples != 0 || stamp != nil && (d.Samples != want.Received || math.Abs(d.Max*1e6-longest) > longest/1000+1) {
					t.Fatalf("got %+v, want at most %.0f ns", d, longest)
				}
			})
		})
	}
}

func TestAVeryLatePacketIsNotLost(t *testing.T) {
	r, packets := newRig(), foreign(30_000)
	r.Open(false).Measure(slices.Concat(packets[:5], packets[6:], packets[5:7]))
	if got := r.reading(); got.Received != 30_000 || got.Missing != 0 || got.Reordered != 1 || got.Duplicates != 1 {
		t.Errorf("got %+v", got.Counts)
	}
}

func TestCountersPass32Bits(t *testing.T) {
	const gap = 5_000_000_000
	r, s, b := newRig(), source(7), make([]byte, voice.PacketLen)
	m := r.expect(1024)
	for range 2 {
		s.Next(b, epoch, 0)
		m.Measure([][]byte{b})
		s.Sent += gap
	}
	if got := r.reading(); got.Received != 2 || got.Missing != gap {
		t.Errorf("got %+v", got.Counts)
	}
}

func TestWhatDoesNotBelongIsUnexpected(t *testing.T) {
	r, packets, other := newRig(), stamped(200), make([]byte, voice.PacketLen)
	m := r.expect(64)
	source(8).Next(other, epoch, 0)
	packets[1][0], packets[2][1], packets[3][11] = 0x40, 97, 2 // version, payload type, SSRC
	m.Measure([][]byte{packets[1], packets[2], packets[3], other, []byte("short"), append([]byte{0x80, 96}, packets[4]...), packets[199], packets[0]})
	if got := r.reading(); got.Received != 1 || got.Unexpected != 7 {
		t.Errorf("got %+v", got.Counts)
	}
	r.Restart(1)
	if m.Measure(packets[100:]); r.reading().Counts != (Counts{}) {
		t.Error("the packets of an earlier trial were counted")
	}
}

func TestProbesTimeEachHop(t *testing.T) {
	r, b := newRig(), make([]byte, voice.PacketLen)
	bearer, unicast := r.expect(64), r.Expect(UnicastMeter, 7, []*synth.Format{voice}, 64)
	source(7).Next(b, epoch, r.Probes.Launch(r.now))
	tunnelled := append(make([]byte, 28), b...)
	for i, arrive := range []func(){
		func() { r.Tap(Server)(udp.Batch{{Bytes: b, Size: len(b)}}) },
		func() { r.Tap(BMSC)(udp.Batch{{Bytes: tunnelled, Size: len(tunnelled)}}) },
		func() { bearer.Measure([][]byte{b}) },
		func() { unicast.Measure([][]byte{b}) },
	} {
		r.now += int64(i+1) * int64(100*time.Microsecond)
		arrive()
	}
	want, hops := map[string]float64{"generator>server": 0.1, "server>bmsc": 0.2, "bmsc>bearer meter": 0.3, "server>unicast meter": 0.9}, r.Probes.Hops()
	for _, hop := range hops {
		if hop.Latency.Max != want[hop.From+">"+hop.To] || len(hops) != len(want) {
			t.Errorf("got %+v among %d", hop, len(hops))
		}
	}
}

func batchOf128() func() {
	r, s := newRig(), source(7)
	m, batch := r.expect(1024), udp.Batch{{Bytes: make([]byte, 128*voice.PacketLen), Size: voice.PacketLen}}
	return func() {
		for packet := range batch.Packets {
			s.Next(packet, epoch-100*int64(s.Sent%1000), 0)
		}
		m.MeasureBatch(batch)
	}
}

func TestNothingIsAllocated(t *testing.T) {
	if n := testing.AllocsPerRun(20, batchOf128()); n != 0 {
		t.Errorf("%v allocations for 128 packets", n)
	}
}

func BenchmarkBuildAndMeasure128(b *testing.B) {
	for once := batchOf128(); b.Loop(); {
		once()
	}
}

func FuzzOpenMeter(f *testing.F) {
	f.Add(stamped(1)[0], stamped(30)[29], false)
	f.Add(foreign(1)[0], wiretest.Hex(f, "4500002c 00000000 4011c8bd c0000201 ef010101 138c138c 0018a233 80600001 00000000 00000007 01020304"), true)
	f.Fuzz(func(t *testing.T, a, b []byte, wrapped bool) {
		r := newRig()
		m := r.Open(wrapped)
		m.Measure([][]byte{a, b, a})
		for _, s := range m.Streams() {
			if s.Span() < s.Received() || s.Received() == 0 || s.Jitter() < 0 {
				t.Errorf("%d packets over a span of %d, with jitter %v", s.Received(), s.Span(), s.Jitter())
			}
		}
	})
}
