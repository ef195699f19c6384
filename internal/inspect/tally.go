package inspect

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mbmslab/mbmslab/reports"
)

// Findings beyond these are counted and not listed, but for the first of each rule.
const (
	maxCasesOfRule = 1000
	maxFindings    = 10000
)

// subject is a part of a capture that gets a verdict of its own.
type subject uint8

const (
	ofCapture subject = iota
	ofSIP
	ofMB2C
	ofControl
	ofMedia
	subjects
)

var checks = [subjects]struct{ name, clause, unit string }{
	ofCapture: {name: "capture"},
	ofSIP:     {"sip", "RFC 3261, TS 24.379, TS 24.281", "SIP messages"},
	ofMB2C:    {"mb2c", "RFC 6733, TS 29.468 6", "MB2-C messages"},
	ofControl: {"media-control", "TS 24.380 8, TS 24.581 9", "media control messages"},
	ofMedia:   {"media", "RFC 3550, TS 29.468 7", "media packets"},
}

type rule struct {
	subject subject
	level   reports.Level
	want    string
}

// tally counts what was checked, and keeps what was found.
type tally struct {
	*reports.Inspection
	checked, unchecked [subjects]int64
	cases              map[rule]int
	firsts             [subjects][]reports.FrameFinding // of each rule
}

func newTally(result *reports.Inspection) tally {
	result.Findings = []reports.FrameFinding{}
	return tally{Inspection: result, cases: map[rule]int{}}
}

func (t *tally) add(s subject, frame int64, f reports.Finding) {
	if f.Level == reports.Error {
		t.Errors++
	} else {
		t.Warnings++
	}
	r := rule{s, f.Level, f.Want}
	earlier := t.cases[r]
	if earlier >= maxCasesOfRule || earlier > 0 && len(t.Findings) >= maxFindings {
		t.FindingsOmitted++
		return
	}
	f.Got = presentable(f.Got)
	t.cases[r]++
	found := reports.FrameFinding{Frame: frame, Finding: f}
	if t.Findings = append(t.Findings, found); earlier == 0 {
		t.firsts[s] = append(t.firsts[s], found)
	}
}

func (t *tally) warn(s subject, frame int64, want, got string) {
	t.add(s, frame, reports.Finding{Level: reports.Warning, Want: want, Got: got})
}

// incomplete notes a message that cannot be judged, which is no fault of its sender.
func (t *tally) incomplete(s subject, frame int64, got string) {
	t.unchecked[s]++
	t.warn(s, frame, "whole "+checks[s].unit+" in the capture, so that they can be checked", got)
}

// steps gives each subject its verdict. nothing is the reason if none was seen.
func (t *tally) steps(nothing string) []reports.Step {
	slices.SortStableFunc(t.Findings, func(a, b reports.FrameFinding) int { return cmp.Compare(a.Frame, b.Frame) })
	var steps []reports.Step
	for s := range subjects {
		steps = append(steps, t.step(s))
	}
	whole := &steps[ofCapture]
	whole.Title, whole.Verdict = "has something to check", reports.Pass
	if t.checked == ([subjects]int64{}) && t.unchecked == t.checked {
		whole.Verdict, whole.Reason = reports.Inconclusive, nothing
	}
	return steps
}

func (t *tally) step(s subject) reports.Step {
	check := checks[s]
	step := reports.Step{
		Check:   reports.Check{ID: "inspect/" + check.name, Clause: check.clause, Title: fmt.Sprintf("%s: %d checked", check.unit, t.checked[s])},
		Verdict: reports.Pass, Findings: []reports.Finding{}, Frames: []int{}, Evidence: []reports.Evidence{},
	}
	if t.unchecked[s] > 0 {
		step.Title += fmt.Sprintf(", %d incomplete", t.unchecked[s])
	}
	switch {
	case t.checked[s] > 0:
	case t.unchecked[s] > 0:
		step.Verdict, step.Reason = reports.Inconclusive, "none is whole in the capture"
	default:
		step.Verdict = reports.NotApplicable
	}
	for _, f := range t.firsts[s] {
		f.Got = fmt.Sprintf("%s (frame %d)", f.Got, f.Frame)
		step.Findings, step.Frames = append(step.Findings, f.Finding), append(step.Frames, int(f.Frame))
		if f.Level == reports.Error {
			step.Verdict, step.Reason = reports.Fail, ""
		}
	}
	slices.Sort(step.Frames)
	step.Frames = slices.Compact(step.Frames)
	return step
}
