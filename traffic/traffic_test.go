package traffic

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/netns"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/reports"
)

func TestMain(m *testing.M) {
	netns.EnterUnlessFuzzWorker()
	goleak.VerifyTestMain(m)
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
			if c.Rate != Max && l.Sent != uint64(cmp.Or(int(c.Rate), 50*c.Groups))/5 {
				t.Errorf("sent %d", l.Sent)
			}
		})
	}
}

func TestAFaultyServerBreaksTheLimits(t *testing.T) {
	s := newScenario(Config{Groups: 2, Listeners: 1, Rate: 1000, Duration: 100 * time.Millisecond}, nil)
	count := 0
	s.lab.Host(s.serverOf(mc.Audio)).AddFilter(func(m edge.Message) []edge.Message {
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
	report := s.run(t.Context(), "load")
	l := report.Load
	if v := verdicts(l); l.Lost != 10 || l.Duplicates != 4 || l.OwnDrops != 0 || v["loss"] != reports.Fail || v["one-copy"] != reports.Fail || report.Verdict != reports.Fail {
		t.Errorf("got %s: %+v", report.Verdict, *l)
	}
}

func TestOneDeadCallAmongManyFails(t *testing.T) {
	s := newScenario(Config{Groups: 101, Unicast: 1, Duration: 40 * time.Millisecond}, nil)
	var dead *uint32
	s.lab.Host(s.serverOf(mc.Audio)).AddFilter(func(m edge.Message) []edge.Message {
		if packet := s.lab.Trace.Preview(m)[0].RTP; packet != nil {
			if dead = cmp.Or(dead, &packet.SSRC); *dead == packet.SSRC {
				return nil
			}
		}
		return []edge.Message{m}
	})
	if l := s.run(t.Context(), "load").Load; l.Lost != 2 || l.WorstLoss != 1 || verdicts(l)["loss"] != reports.Fail {
		t.Errorf("got %+v", *l)
	}
	silent := &reports.Load{SilentCalls: 1, Media: []reports.Medium{{Name: "voice", Expected: 1}}}
	if got := mediaLimits(silent, false)[0]; got.Verdict != reports.Inconclusive {
		t.Errorf("with a call that sent nothing: got %+v", got)
	}
}

func TestEachLimitCanFailAndNoneCanPassUnseen(t *testing.T) {
	slow := func(p95, p99 float64) reports.Distribution {
		return reports.Distribution{Samples: 1, P95: p95, P99: p99}
	}
	bad := &reports.Load{
		Rate: "realtime", Sent: 49, Shortfall: 1, Expected: 49, Received: 48, Unexpected: 1, FloorFailures: 1, LateEntrants: 1,
		AccessTime: slow(301, 0), MouthToEar: slow(301, 0), LateEntry: slow(351, 0), NoDropPPS: new(0.0), Trials: make([]reports.Trial, 1),
		Media: []reports.Medium{{Name: "voice", Expected: 1, WorstLoss: 0.011, Latency: slow(0, 76)}, {Name: "video", Expected: 1, WorstLoss: 0.0011, Latency: slow(0, 101)}},
	}
	limits := judge(bad, loadLimits(bad))
	for _, limit := range limits {
		if limit.Verdict != reports.Fail || len(limits) != 11 {
			t.Errorf("got %+v among %d", limit, len(limits))
		}
	}
	empty := &reports.Load{Rate: "realtime", LateEntrants: 1, Media: []reports.Medium{{Name: "voice"}, {Name: "video"}}}
	for _, limit := range judge(empty, loadLimits(empty)) {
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
