package traffic

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"
	"go.uber.org/goleak"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/netns"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/udp"
	"github.com/mbmslab/mbmslab/reports"
)

func TestMain(m *testing.M) {
	netns.Enter()
	goleak.VerifyTestMain(m)
}

func packets(t *testing.T, ssrc uint32, n int, due int64) (all [][]byte) {
	s, err := newSource(ssrc)
	if err != nil {
		t.Fatal(err)
	}
	for range n {
		all = append(all, make([]byte, packetLen))
		s.next(all[len(all)-1], due)
	}
	return all
}

func TestPatchedPacketsAreRTP(t *testing.T) {
	for i, b := range packets(t, 7, 40, math.MaxInt64) {
		var p rtp.Packet
		if err := p.Unmarshal(b); err != nil || p.Version != 2 || p.SSRC != 7 || p.PayloadType != 96 || p.Marker != (i == 0) ||
			p.SequenceNumber != uint16(65515+i) || p.Timestamp != uint32(320*i) || len(p.Payload) != 61 || !bytes.HasPrefix(p.Payload, []byte{0xf4, 0x40}) {
			t.Fatalf("packet %d: %v, %v", i, p, err)
		}
	}
}

func TestTheMeterTellsKnownFaultsApart(t *testing.T) {
	c := clock{time.Now()}
	m := newMeter(c, newArrivals())
	m.expect(7, 1024)
	stream := packets(t, 7, 100, c.now()-int64(time.Minute))
	stream[20], stream[21] = stream[21], stream[20] // across the wrap
	stream = slices.Delete(stream, 50, 53)
	stream = append(stream, stream[10], stream[60], packets(t, 8, 1, 0)[0], []byte("short"))
	for batch := range slices.Chunk(stream, 16) {
		m.measure(batch)
	}
	var got counts
	latency := newHistogram()
	m.addTo(&got, latency)
	got.last = 0
	if want := (counts{received: 97, duplicates: 2, reordered: 1, unexpected: 2}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if d := latency.distribution(); d.Samples != 97 || d.P50 < 59_900 || d.Max > 120_000 {
		t.Errorf("packets a minute old: got %+v", d)
	}
}

func TestPacingArithmeticDoesNotOverflow(t *testing.T) {
	total := planned(maxRate, maxDuration)
	if total != 43_200*maxRate || scale(total, uint64(time.Second), maxRate) != uint64(maxDuration) {
		t.Errorf("%d packets", total)
	}
}

func TestGeneratorAndMeterAllocateNothing(t *testing.T) {
	host := edge.Loopback()
	host.UnderLoad = true
	socket, err := host.ListenUDP(edge.Media, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	c, arrived := clock{time.Now()}, newArrivals()
	m := newMeter(c, arrived)
	m.expect(7, 1024)
	socket.Serve(m.measureBatch)
	s, _ := newSource(7)
	g := &generator{clock: c, writer: socket.NewWriter(), to: socket.Addr(), sources: []source{s}}
	if n := testing.AllocsPerRun(20, func() {
		for range 100 {
			g.queue(c.now())
		}
		for g.writer.Flush(); arrived.count.Load() < g.sent; {
			<-arrived.more
		}
	}); n != 0 {
		t.Errorf("%v allocations for 100 packets", n)
	}
}

func verdicts(l *reports.Load) map[string]reports.Verdict {
	all := map[string]reports.Verdict{}
	for _, limit := range l.Limits {
		all[limit.Name] = limit.Verdict
	}
	return all
}

// The runs below assert counts only: times depend on the machine.
func TestEveryPacketReachesEveryMeter(t *testing.T) {
	for _, c := range []struct {
		Config
		bearers int
		copies  uint64
	}{
		{Config{Groups: 101, Listeners: 1}, 2, 1},
		{Config{Groups: 3, Listeners: 3, Unicast: 2, Rate: 500, NoOffload: true}, 1, 3},
		{Config{Groups: 2, Unicast: 1}, 0, 1},
		{Config{Groups: 5, Listeners: 1, Unicast: 1, Rate: Max}, 1, 2},
		{Config{Groups: 5, Listeners: 1, Rate: Max, NoOffload: true}, 1, 1},
	} {
		t.Run(fmt.Sprintf("%d groups at %v", c.Groups, c.Rate), func(t *testing.T) {
			c.Duration = 200 * time.Millisecond
			report, err := Run(t.Context(), c.Config)
			if err != nil || report.Reason != "" {
				t.Fatal(err, report.Reason)
			}
			l := report.Load
			if l.Calls != c.Groups || l.Bearers != c.bearers || l.Sent == 0 || l.Expected != l.Sent*c.copies || l.Received != l.Expected ||
				l.Lost+l.Duplicates+l.Unexpected+l.OwnDrops != 0 || l.Latency.Samples != l.Received || l.AccessTime.Samples != uint64(c.Groups) || l.Offload && c.NoOffload {
				t.Errorf("got %+v", *l)
			}
			if c.Rate != Max && l.Sent != c.packetsPerSecond()/5 {
				t.Errorf("sent %d", l.Sent)
			}
		})
	}
}

func TestAFaultyServerBreaksTheLimits(t *testing.T) {
	s := newScenario(Config{Groups: 2, Listeners: 1, Rate: 1000, Duration: 100 * time.Millisecond})
	count := 0
	s.lab.Host(serverRole).AddFilter(func(m edge.Message) []edge.Message {
		if !slices.ContainsFunc(s.lab.Trace.Preview(m), trace.RTP().Matches) {
			return []edge.Message{m}
		}
		switch count++; {
		case count%10 == 0:
			return nil
		case count%25 == 1:
			return []edge.Message{m, m}
		}
		return []edge.Message{m}
	})
	report := s.run(t.Context())
	l := report.Load
	if v := verdicts(l); l.Lost != 10 || l.Duplicates != 4 || l.OwnDrops != 0 || v["loss"] != reports.Fail || v["one-copy"] != reports.Fail || report.Verdict != reports.Fail {
		t.Errorf("got %s: %+v", report.Verdict, *l)
	}
}

func TestOneDeadCallAmongManyFails(t *testing.T) {
	s := newScenario(Config{Groups: 101, Unicast: 1, Duration: 40 * time.Millisecond})
	var dead *uint32
	s.lab.Host(serverRole).AddFilter(func(m edge.Message) []edge.Message {
		if packet := s.lab.Trace.Preview(m)[0].RTP; packet != nil {
			if dead = cmp.Or(dead, &packet.SSRC); *dead == packet.SSRC {
				return nil
			}
		}
		return []edge.Message{m}
	})
	if l := s.run(t.Context()).Load; l.Lost != 2 || l.WorstLoss != 1 || verdicts(l)["loss"] != reports.Fail {
		t.Errorf("got %+v", *l)
	}
	if got := loss(&reports.Load{Expected: 1, SilentCalls: 1}); got.Verdict != reports.Inconclusive {
		t.Errorf("with a call that sent nothing: got %+v", got)
	}
}

func TestEachLimitCanFailAndNoneCanPassUnseen(t *testing.T) {
	config := Config{Groups: 1, Duration: time.Second}
	bad := &reports.Load{
		Sent: 49, Expected: 49, Received: 48, Lost: 1, WorstLoss: 0.02, Unexpected: 1,
		Latency: reports.Distribution{Samples: 48, P99: 76}, AccessTime: reports.Distribution{Samples: 1, P95: 301},
	}
	for _, limit := range judge(bad, config) {
		if limit.Verdict != reports.Fail {
			t.Errorf("got %+v", limit)
		}
	}
	for _, limit := range judge(&reports.Load{}, config) {
		if limit.Verdict == reports.Pass {
			t.Errorf("with no samples: got %+v", limit)
		}
	}
}

func TestAnInterruptedRunHasNoVerdict(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	phases := 0
	report, err := Run(ctx, Config{Groups: 1, Listeners: 1, Duration: time.Minute, Progress: func(string) {
		if phases++; phases == 2 {
			cancel()
		}
	}})
	if cancel(); err != nil || report.Verdict != reports.Inconclusive || report.Load == nil {
		t.Errorf("got %+v, %v", report, err)
	}
}

func BenchmarkMeterBatchOf128(b *testing.B) {
	m := newMeter(clock{time.Now()}, newArrivals())
	m.expect(7, 1024)
	s, _ := newSource(7)
	batch := udp.Batch{{Bytes: make([]byte, 128*packetLen), Size: packetLen}}
	for b.Loop() {
		for packet := range batch.Packets {
			s.next(packet, 0)
		}
		m.measureBatch(batch)
	}
}
