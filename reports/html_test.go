package reports

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func pageOf(t *testing.T, r *Report) string {
	t.Helper()
	var b strings.Builder
	if err := r.writeHTML(&b); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func inOrder(t *testing.T, page string, texts ...string) {
	t.Helper()
	_, rest, _ := strings.Cut(page, "<body>")
	for _, text := range texts {
		var found bool
		if _, rest, found = strings.Cut(rest, text); !found {
			t.Fatalf("%q is missing, or too early among %q", text, texts)
		}
	}
}

func TestThePageSaysWhatWasNotTestedBeforeItsResults(t *testing.T) {
	r := withSteps(Pass, NotApplicable, Fail, Fail)
	r.Target = &Target{Product: "Acme", Version: "7", Kind: "server", Plays: []string{"server-1"}}
	r.Steps[0].OwnBinding, r.Steps[1].Reason, r.Steps[2].KnownFailure = true, "lacks video", "ticket 12"
	r.Steps[3].Clause, r.Steps[3].Findings = "TS 1.2", []Finding{{Error, "a TMGI", hostile}}
	r.Conclude()
	page := pageOf(t, r)
	inOrder(t, page, "Fail", "Acme 7", "server, as server-1", "Own binding", "lacks video", "ticket 12", "not certification", "TS 1.2", "a TMGI", "&lt;x&gt;", "Procedures")
	if strings.ContainsAny(page, "\x1b\x00\u202e") || !strings.Contains(page, pageScript) {
		t.Error("a control character is left, or the script no longer fits its digest")
	}
}

func TestALongLoadHasEachChartAndASmallPage(t *testing.T) {
	r, times := New("load"), Distribution{Samples: 1, P50: 1, P95: 2, P99: 90, Max: 100}
	r.Load = &Load{
		Calls: 1, Latency: times, Media: []Medium{{Name: "voice"}}, Hops: []Hop{{From: "a", To: "b", Latency: times}},
		NoDropPPS: new(500.0), Trials: []Trial{{Rate: 500, Passed: true}, {Rate: 600}}, Sweep: &Sweep{Points: []SweepPoint{{Listeners: 1}}},
		Limits: []Limit{{Verdict: Fail, Metric: "voice.latency.p99", Bound: new(75.0)}},
	}
	for second := range 12 * 3600 {
		r.Load.Series = append(r.Load.Series, Interval{Second: second + 1, Sent: 50, Latency: times})
	}
	page := pageOf(t, r)
	inOrder(t, page, "What did not pass", "Rate search", "Fan-out", "Rate over time", "Loss over time", "each 180 seconds", "limit broken", "p99 limit 75", "a → b")
	if len(page) > 100_000 {
		t.Errorf("%d bytes", len(page))
	}
}

func TestRemoveTakesAllThatSaveWrote(t *testing.T) {
	dir := t.TempDir()
	if err := New("run").Save(dir); err != nil {
		t.Fatal(err)
	} else if _, err := os.Stat(filepath.Join(dir, "report.html")); err != nil {
		t.Fatal(err)
	} else if err := Remove(dir); err != nil {
		t.Fatal(err)
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("%v is left", left)
	}
}
