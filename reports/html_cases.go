package reports

import (
	"cmp"
	"slices"
	"strings"
)

// mostOpen is how many problems show their ladder from the start.
const mostOpen = 8

// group is the cases of one procedure.
type group struct {
	Name, Clause string
	Cases        []*pageCase
}

// pageCase is the steps that ran in one lab, and so share a ladder.
type pageCase struct {
	Steps   []pageStep
	Capture Capture
	Open    bool
	// IsProblem says that the case stands at the top, so its group only points there.
	IsProblem bool
}

type pageStep struct {
	Step
	Standing    Verdict
	Name        string // within its group
	OtherClause bool   // than its group has
	Catch       *Step  // of a seeded fault: the result of the step that must catch it
}

// NeedsAccount reports whether there is more to say than the verdict. A blocked step would repeat its blocker.
func (s pageStep) NeedsAccount() bool {
	return len(s.Findings) > 0 || s.Verdict != Pass && s.BlockedBy == ""
}

// Passed counts the steps that passed, and all that apply.
func (g group) Passed() (count struct{ Passed, Of int }) {
	for _, c := range g.Cases {
		for _, s := range c.Steps {
			if count.Of++; s.Verdict == Pass {
				count.Passed++
			}
		}
	}
	return count
}

func (r *Report) pageSteps() (steps []pageStep) {
	for _, s := range slices.Concat(r.Steps, r.staleEntries()) {
		if _, name, _ := strings.Cut(s.ID, "/"); s.Verdict != NotApplicable {
			steps = append(steps, pageStep{Step: s, Standing: s.standing(), Name: name})
		}
	}
	for _, f := range r.Faults {
		s := f.outcome()
		s.Clause = f.Result.Clause
		steps = append(steps, pageStep{Step: s, Standing: s.Verdict, Name: f.Name, Catch: &f.Result})
	}
	return steps
}

// cases returns all cases by procedure, and those that need attention, the worst first.
func (r *Report) cases() (problems []*pageCase, groups []*group) {
	if r.Inspection != nil { // its steps have no cases
		return nil, nil
	}
	for _, s := range r.pageSteps() {
		id := s.ID
		if s.Catch != nil {
			id = s.Judges
		}
		name, _, _ := strings.Cut(id, "/")
		if len(groups) == 0 || groups[len(groups)-1].Name != name {
			groups = append(groups, &group{Name: name, Clause: s.Clause})
		}
		g := groups[len(groups)-1]
		i := slices.IndexFunc(g.Cases, func(c *pageCase) bool { return c.Capture.Path == s.Capture })
		if i < 0 {
			i, g.Cases = len(g.Cases), append(g.Cases, &pageCase{Capture: r.capture(s.Capture)})
		}
		c := g.Cases[i]
		s.OtherClause = s.Clause != g.Clause
		c.Steps = append(c.Steps, s)
		// What a run did not get to has no ladder, and the head of the page says why.
		if !c.IsProblem && (s.Standing == Fail || s.Standing == Inconclusive && s.Capture != "") {
			c.IsProblem, problems = true, append(problems, c)
		}
	}
	slices.SortStableFunc(problems, func(a, b *pageCase) int { return cmp.Compare(urgency[a.Standing()], urgency[b.Standing()]) })
	for _, c := range problems[:min(len(problems), mostOpen)] {
		c.Open = true
	}
	if problems == nil && groups != nil && r.Faults == nil {
		groups[0].Cases[0].Open = true // to show what the others hold
	}
	return problems, groups
}

// Standing is that of the worst step.
func (c *pageCase) Standing() Verdict {
	return slices.MinFunc(c.Steps, func(a, b pageStep) int { return cmp.Compare(urgency[a.Standing], urgency[b.Standing]) }).Standing
}

func (r *Report) capture(path string) Capture {
	if i := slices.IndexFunc(r.Captures, func(c Capture) bool { return c.Path == path }); i >= 0 {
		return r.Captures[i]
	}
	return Capture{Path: path}
}
