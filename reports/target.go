package reports

import (
	"fmt"
	"slices"
	"strings"
)

// Target is the product that was judged, as its file describes it.
type Target struct {
	File      string   `json:"file"`
	Product   string   `json:"product,omitempty"`
	Version   string   `json:"version,omitempty"`
	Kind      string   `json:"kind"`
	Address   string   `json:"address,omitempty"`
	Transport string   `json:"transport,omitempty"`
	Control   string   `json:"control"`
	Plays     []string `json:"plays"`
	Supports  []string `json:"supports"`
	Waits     struct {
		Message int64 `json:"message"`
		Quiet   int64 `json:"quiet"`
		Packet  int64 `json:"packet"`
	} `json:"waits_ms"`
}

// KnownFailure is an entry of the list of known failures.
type KnownFailure struct {
	ID     string `json:"id"`
	Reason string `json:"reason"`
	Place  string `json:"place"`           // file and line
	Stale  string `json:"stale,omitempty"` // why the entry fails the run
}

// excused is how a step counts that did not pass because of a known failure. No report has it as a verdict.
const excused Verdict = "excused"

func (s Step) standing() Verdict {
	if s.KnownFailure != "" && s.Verdict != Pass {
		return excused
	}
	return s.Verdict
}

func (r *Report) staleEntries() (outcomes []Step) {
	for _, k := range r.KnownFailures {
		if k.Stale != "" {
			outcomes = append(outcomes, Step{
				Check: Check{ID: "known-failures/" + k.ID, Title: "is listed at " + k.Place}, Verdict: Fail,
				Findings: []Finding{{Error, "an entry only for what fails", k.Stale}},
			})
		}
	}
	return outcomes
}

// target prints who was judged, and how much was left out for each reason.
func (t Terminal) target(r *Report) {
	if r.Target == nil {
		return
	}
	fmt.Fprintf(t.Out, "target:   %s\n", printable(strings.Join(strings.Fields(fmt.Sprintf("%s %s (%s, %s)", r.Target.Product, r.Target.Version, r.Target.Kind, r.Target.File)), " ")))
	var others, unclaimed int
	var lacking []string
	for _, s := range r.Steps {
		if s.Lacks != nil {
			unclaimed, lacking = unclaimed+1, append(lacking, s.Lacks...)
		} else if s.Verdict == NotApplicable && s.TargetRole == "" {
			others++
		}
	}
	if others > 0 {
		fmt.Fprintf(t.Out, "n/a:      %d that judge a role which the lab plays\n", others)
	}
	if slices.Sort(lacking); unclaimed > 0 {
		fmt.Fprintf(t.Out, "n/a:      %d that need what the target does not claim: %s\n", unclaimed, printable(strings.Join(slices.Compact(lacking), ", ")))
	}
}
