package reports

import (
	"strings"
	"testing"
)

func TestDiff(t *testing.T) {
	with := func(v Verdict) *Report {
		r := New("run")
		if v != absent {
			r.Steps = []Step{{Check: Check{ID: "p/1"}, Verdict: v}}
		}
		return r
	}
	for _, c := range []struct {
		was, is Verdict
		want    string
	}{
		{Pass, Pass, ""}, {Fail, Fail, ""}, {absent, NotApplicable, ""},
		{Pass, Fail, "regressed"}, {Pass, Inconclusive, "regressed"},
		{Fail, Pass, "fixed"}, {Inconclusive, Pass, "fixed"},
		{absent, Fail, "new"}, {NotApplicable, Pass, "new"},
		{Pass, absent, "gone"}, {Fail, NotApplicable, "gone"},
		{Inconclusive, Fail, "changed"},
	} {
		var b strings.Builder
		regressed := Terminal{Out: &b}.Diff(with(c.was), with(c.is))
		listed := strings.HasPrefix(b.String(), c.want+" ") && strings.Contains(b.String(), "1 "+c.want)
		if regressed != (c.want == "regressed") || listed != (c.want != "") || strings.Contains(b.String(), "p/1") != listed {
			t.Errorf("%s to %s: got %v and\n%s", c.was, c.is, regressed, &b)
		}
	}
}

func TestDiffOfLoad(t *testing.T) {
	older, newer := New("load"), New("load")
	older.Load = &Load{Offload: true, ReceivedPPS: 2000, Latency: Distribution{Samples: 1, P99: 4}, Limits: []Limit{{Name: "latency", Verdict: Pass}}}
	newer.Load = &Load{ReceivedPPS: 1500, NoDropPPS: new(7.0), Latency: Distribution{Samples: 1, P99: 90}, Limits: []Limit{{Name: "latency", Want: "at most 75 ms", Got: hostile, Verdict: Fail}}}
	var b strings.Builder
	regressed := Terminal{Out: &b}.Diff(older, newer)
	got := strings.Join(strings.Fields(b.String()), " ")
	for _, want := range []string{"The runs differ", "regressed load/latency pass -> fail", "received_pps 2,000 1,500 -25.0%", "no_drop_pps none 7", "latency p99 ms 4.00 90.00 +2150.0%"} {
		if !regressed || !strings.Contains(got, want) || strings.Contains(got, "jitter") || strings.Contains(got, "\x1b") {
			t.Errorf("want %s in\n%s", want, &b)
		}
	}
}

func TestAPeersTextStaysTextInMarkdown(t *testing.T) {
	r := withSteps(Pass, Fail, NotApplicable)
	r.Steps[1].Findings, r.Steps[1].Rerun = []Finding{{Error, "a TMGI", "`` <img src=x> | [a](b)\n# h"}}, "mbmslab run p/fail"
	r.Conclude()
	var b strings.Builder
	if err := r.writeMarkdown(&b); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		"## mbmslab run: FAIL\n", "| ` p ` | 1 | 1 | 0 | 0 | 1 |\n", "### Failed: ` p/fail `\n",
		"- want: ` a TMGI `\n- got: ``` `` <img src=x> ¦ [a](b)\\n# h ```\n- rerun: ` mbmslab run p/fail `\n",
	} {
		if !strings.Contains(b.String(), want) {
			t.Errorf("want %q in\n%s", want, &b)
		}
	}
}
