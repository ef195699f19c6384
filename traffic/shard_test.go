package traffic

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/hdr"
	"github.com/mbmslab/mbmslab/internal/lab/serve"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
	"github.com/mbmslab/mbmslab/reports"
)

func TestShardsSplitGroupsRateAndAreasWithNoOverlap(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		count := rapid.IntRange(1, 9).Draw(t, "shards")
		c := Config{Groups: rapid.IntRange(count, 1000).Draw(t, "groups"), Rate: Rate(rapid.Int64Range(1, maxRate).Draw(t, "rate"))}
		s := newScenario(Config{Groups: 1}, nil)
		s.config = c
		var groups, areas int
		var rate Rate
		for index := 1; index <= count; index++ {
			c.Shard = Shard{index, count}
			first, end := c.Shard.span(c.Groups)
			own := s.areasOf(c.Shard)
			if first != groups || end <= first || int(own[0]) != 101+areas || len(own) != (end-first+99)/100 {
				t.Fatalf("shard %d has the groups %d to %d and the areas %d", index, first, end, own)
			}
			groups, areas, rate = end, areas+len(own), rate+c.ownRate()
		}
		if groups != c.Groups || rate != c.Rate {
			t.Fatalf("together they have %d groups at %d", groups, rate)
		}
	})
}

func FuzzParseShard(f *testing.F) {
	for _, seed := range []string{"1/2", "0/2", "3/2", "0/0", "-1/2", "2"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := ParseShard(text); err == nil && (s.Index < 1 || s.Index > s.Count) {
			t.Errorf("%q gave %+v", text, s)
		}
	})
}

// madeUp returns the reports of two shards: one with 99 packets of 1 ms, and one with a packet of 2 ms and a lost one.
func madeUp(t testing.TB) (shards []*reports.Report) {
	for i, received := range []uint64{99, 1} {
		var h hdr.Histogram
		for range received {
			h.Add(time.Duration(i+1) * time.Millisecond)
		}
		sent, d := received+uint64(i), h.Distribution()
		r := reports.New("load")
		r.Load = &reports.Load{
			Groups: 2, Calls: 1, Rate: "101", Began: time.Unix(1000, 0), Seconds: 1, Shard: &reports.Shard{Index: i + 1, Count: 2},
			Sent: sent, Expected: sent, Received: received, Lost: uint64(i), Latency: d, AccessTime: d,
			Media:  []reports.Medium{{Name: "voice", Expected: sent, WorstLoss: float64(i) / 2, Latency: d}},
			Series: []reports.Interval{{Second: 1, Sent: sent, Received: received, Lost: int64(i)}},
		}
		b, err := json.Marshal(r)
		if shards = append(shards, new(reports.Report)); err != nil || json.Unmarshal(b, shards[i]) != nil {
			t.Fatal(err)
		}
	}
	return shards
}

func TestMergeAddsCountersAndHistogramsAndJudgesTheSum(t *testing.T) {
	shards := madeUp(t)
	slices.Reverse(shards)
	merged, err := Merge(shards)
	l := completed(t, merged, err)
	if l.Sent != 101 || l.Received != 100 || l.Lost != 1 || l.Calls != 2 || l.OfferedPPS != 101 || l.Series[0] != (reports.Interval{Second: 1, Sent: 101, Received: 100, Lost: 1}) ||
		l.Latency.Samples != 100 || l.Latency.P99 != 1 || l.Latency.Max != 2 || l.Media[0].Latency != l.Latency || l.AccessTime != l.Latency ||
		merged.Verdict != reports.Fail || verdicts(l)["loss"] != reports.Fail {
		t.Errorf("got %s: %+v", merged.Verdict, *l)
	}
	shards[0].Reason = reports.Interrupted
	if merged, err := Merge(shards); err != nil || merged.Verdict != reports.Inconclusive {
		t.Errorf("with an interrupted shard: got %+v, %v", merged, err)
	}
}

func TestMergeRefusesWhatIsNotOneWholeLoad(t *testing.T) {
	for says, change := range map[string]func([]*reports.Report) []*reports.Report{
		"shard 2/2 is missing": func(s []*reports.Report) []*reports.Report { return s[:1] },
		"shard 1/2 again":      func(s []*reports.Report) []*reports.Report { return append(s, s[0]) },
		"not that of one":      func(s []*reports.Report) []*reports.Report { s[1].Load.Shard = nil; return s },
		"another load":         func(s []*reports.Report) []*reports.Report { s[1].Load.Shard.Start = time.Now(); return s },
		"no figures":           func(s []*reports.Report) []*reports.Report { s[1].Load, s[1].Reason = nil, "late"; return s },
		"media other than":     func(s []*reports.Report) []*reports.Report { s[1].Load.Media[0].Name = "x"; return s },
		"latency_ms":           func(s []*reports.Report) []*reports.Report { s[1].Load.Latency.HDR = "x"; return s },
	} {
		if _, err := Merge(change(madeUp(t))); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}

func FuzzMerge(f *testing.F) {
	shards := madeUp(f)
	seed, _ := json.Marshal(shards[1])
	f.Add(seed)
	f.Fuzz(func(t *testing.T, b []byte) {
		var second reports.Report
		if json.Unmarshal(b, &second) != nil {
			return
		}
		if merged, err := Merge([]*reports.Report{shards[0], &second}); err == nil && merged.Load.Sent != shards[0].Load.Sent+second.Load.Sent {
			t.Errorf("got %+v", merged.Load)
		}
	})
}

func TestAShardThatMissesTheStartHasNoVerdict(t *testing.T) {
	report, err := Run(t.Context(), Config{Groups: 1, Unicast: 1, Duration: time.Second, Start: time.Now()})
	if err != nil || report.Verdict != reports.Inconclusive || !strings.Contains(report.Reason, "after the start time") {
		t.Errorf("got %+v, %v", report, err)
	}
}

// served starts a built-in role as a product, and returns the path of its target file.
func served(t *testing.T, role target.Kind, text string) (string, *serve.Process) {
	path := filepath.Join(t.TempDir(), "target.yaml")
	if err := os.WriteFile(path, []byte("format: 1\n"+text), 0o666); err != nil {
		t.Fatal(err)
	}
	file, err := target.Read(path)
	if err != nil {
		t.Fatal(err)
	}
	p, err := serve.Start(t.Context(), serve.Config{Role: role, Target: file, Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	return path, p
}

// The fixed ports are below those that the kernel picks.
func servedServer(t *testing.T) string {
	first := 12000 + 16*(os.Getpid()%500)
	path, _ := served(t, target.Server, fmt.Sprintf(`
server: {sip: "127.0.0.1:%d"}
lab: {first_port: %d}
control: {http: "http://127.0.0.1:%d"}
supports: [mcptt, mcvideo, chat]
timers: {retry: 50ms}
load: {groups: 7, members: 3}
`, first+10, first, first+11))
	return path
}

func TestAResetProvisionsAnExternalServer(t *testing.T) {
	path := servedServer(t)
	for _, c := range []Config{{OctetAligned: true}, {Profile: Video}} {
		c.Target, c.Groups, c.Listeners, c.Unicast, c.Duration = path, 8, 2, 1, 200*time.Millisecond
		report, err := Run(t.Context(), c)
		l := completed(t, report, err)
		if wantWhole(t, l, 2); report.Target == nil || l.Bearers != 1 || slices.ContainsFunc(l.Stages, func(s reports.Stage) bool { return s.Name == serverStage }) {
			t.Errorf("got %+v", *l)
		}
	}
}

func TestShardsShareOneServerAndItsBMSC(t *testing.T) {
	path, shards := servedServer(t), make([]*reports.Report, 3)
	var running, ready sync.WaitGroup
	ready.Add(len(shards))
	for i := range shards {
		running.Go(func() {
			arrive := sync.OnceFunc(ready.Done)
			defer arrive()
			// They wait for each other in place of a start time, which a busy machine could miss.
			shards[i], _ = Run(t.Context(), Config{Target: path, Groups: 7, Listeners: 1, Unicast: 1, Rate: 700, Duration: 100 * time.Millisecond, Shard: Shard{i + 1, 3}, Progress: func(phase string) {
				if strings.HasPrefix(phase, "sending") {
					arrive()
					ready.Wait()
				}
			}})
		})
	}
	running.Wait()
	merged, err := Merge(shards)
	l := completed(t, merged, err)
	if wantWhole(t, l, 2); l.Sent != 70 || l.Calls != 7 || l.Bearers != 3 {
		t.Errorf("got %+v", *l)
	}
}
