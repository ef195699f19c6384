package reports

import (
	"bytes"
	"encoding/xml"
	"strings"
	"testing"
)

func withSteps(verdicts ...Verdict) *Report {
	r := New("run")
	for _, v := range verdicts {
		r.Steps = append(r.Steps, Step{Check: Check{ID: "p/" + string(v)}, Verdict: v})
	}
	return r
}

func TestNothingUnseenPasses(t *testing.T) {
	interrupted := withSteps(Pass)
	interrupted.Reason = "interrupted"
	missed, unrun := New("selftest"), New("selftest")
	missed.Faults = []Fault{{Caught: true}, {Result: Step{Verdict: Pass, Capture: "c"}}}
	unrun.Faults = []Fault{{Caught: true}, {Result: Step{Verdict: Inconclusive, Reason: Interrupted}}}
	for i, c := range []struct {
		report *Report
		want   Verdict
	}{
		{withSteps(Pass, NotApplicable), Pass},
		{withSteps(), Inconclusive},
		{withSteps(NotApplicable), Inconclusive},
		{withSteps(Pass, Inconclusive), Inconclusive},
		{withSteps(Pass, Fail, Inconclusive), Fail},
		{interrupted, Inconclusive},
		{missed, Fail},
		{unrun, Inconclusive},
	} {
		if c.report.Conclude(); c.report.Verdict != c.want {
			t.Errorf("case %d: got %s, want %s", i, c.report.Verdict, c.want)
		}
	}
}

const hostile = "]]></failure><x>\x1b[2J\x00\nPASS  forged\u202e"

func TestJUnit(t *testing.T) {
	r := withSteps(Pass, Fail, Inconclusive, NotApplicable)
	r.Steps[1].Findings = []Finding{{Error, "a TMGI", hostile}}
	var b bytes.Buffer
	if err := r.writeJUnit(&b); err != nil {
		t.Fatal(err)
	}
	var got struct {
		Suite struct {
			Tests    int      `xml:"tests,attr"`
			Failures int      `xml:"failures,attr"`
			Errors   int      `xml:"errors,attr"`
			Skipped  int      `xml:"skipped,attr"`
			Details  []string `xml:"testcase>failure"`
		} `xml:"testsuite"`
	}
	if err := xml.Unmarshal(b.Bytes(), &got); err != nil {
		t.Fatal(err)
	}
	if s := got.Suite; s.Tests != 4 || s.Failures != 1 || s.Errors != 1 || s.Skipped != 1 || len(s.Details) != 1 || !strings.Contains(s.Details[0], "</failure><x>") {
		t.Errorf("got %+v from\n%s", s, &b)
	}
}

func TestAPeersTextCannotSteerTheTerminal(t *testing.T) {
	var b strings.Builder
	Terminal{Out: &b}.Step(Step{Verdict: Fail, Reason: hostile, Findings: []Finding{{Error, hostile, hostile}}})
	if got := b.String(); strings.ContainsAny(got, "\x1b\x00\u202e") || strings.Contains(got, "\nPASS") || !strings.Contains(got, `\x1b[2J`) {
		t.Errorf("got %q", got)
	}
}
