package spec

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/onsi/ginkgo/v2"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/reports"
)

// Options describe one pass over some checks.
type Options struct {
	Checks []reports.Check // from Catalog.Select
	Label  string          // tells the captures of several passes apart
	Dir    string          // the output folder; with none, no capture is written
	Strict bool            // a warning fails its step
	Waits  Waits           // zero is DefaultWaits

	// Replan may change each case's plan, and Prepare its lab before it starts.
	Replan  func(*lab.Plan)
	Prepare func(*lab.Lab)
	// Done is called with each result, in order, when its case is over.
	Done func(reports.Step)
}

// Pass is the state of the specs that one Describe registered.
type Pass struct {
	options Options
	ctx     context.Context

	Results  []reports.Step // one for each of Options.Checks
	Captures []reports.Capture
	Err      error // from writing captures
}

// Describe registers the checks with Ginkgo. Steps that a selected step needs
// run too, but get no result. Every result is inconclusive until its spec has run.
func (c Catalog) Describe(ctx context.Context, options Options) *Pass {
	options.Waits = cmp.Or(options.Waits, DefaultWaits)
	p := &Pass{options: options, ctx: ctx}
	for _, check := range options.Checks {
		p.Results = append(p.Results, reports.Step{
			Check: check, Verdict: reports.Inconclusive, Reason: reports.Interrupted, Findings: []reports.Finding{}, Frames: []int{}, Evidence: []reports.Evidence{},
		})
	}
	for _, cs := range c.cases() {
		for len(cs.steps) > 0 && p.result(cs.steps[len(cs.steps)-1].ID) == nil {
			cs.steps = cs.steps[:len(cs.steps)-1]
		}
		if len(cs.steps) > 0 {
			p.describe(cs)
		}
	}
	return p
}

func (p *Pass) result(id string) *reports.Step {
	if i := slices.IndexFunc(p.Results, func(s reports.Step) bool { return s.ID == id }); i >= 0 {
		return &p.Results[i]
	}
	return nil
}

var described atomic.Int32

func (p *Pass) describe(c *Case) {
	if p.options.Label != "" {
		c.name = p.options.Label + "." + c.name
	}
	// Ginkgo sorts containers that share a source line by their text, so the number keeps their order.
	ginkgo.Context(fmt.Sprintf("%04d %s", described.Add(1), c.name), ginkgo.Ordered, func() {
		ginkgo.AfterAll(func() { p.finish(c) })
		for i, s := range c.steps {
			ginkgo.It(fmt.Sprintf("%s (%s): %s", s.ID, s.Judges, s.Title), ginkgo.Label(strings.Split(s.Judges, ",")...), func(ctx ginkgo.SpecContext) { p.run(ctx, c, i) })
		}
	})
}

func (p *Pass) run(specCtx context.Context, c *Case, index int) {
	ctx, cancel := context.WithCancel(specCtx)
	defer cancel()
	defer context.AfterFunc(p.ctx, cancel)()
	if p.ctx.Err() != nil {
		ginkgo.Fail(reports.Interrupted)
	}
	t, s, started := c.t, c.steps[index], time.Now()
	t.ctx, t.waits, t.judges, t.findings, t.cited = ctx, p.options.Waits, nil, nil, nil
	for role := range strings.SplitSeq(s.Judges, ",") {
		t.judges = append(t.judges, edge.Role(role))
	}
	completed := false
	defer func() { // also when the step stops itself
		if t.Lab != nil {
			t.sweep()
		}
		passed := p.record(c, index, completed, time.Since(started))
		if completed && !passed {
			t.Stop()
		}
	}()
	if index == 0 {
		p.start(c)
	}
	s.body()
	completed = true
}

func (p *Pass) start(c *Case) {
	if p.options.Replan != nil {
		p.options.Replan(&c.plan)
	}
	t := c.t
	t.Lab = lab.New(c.plan)
	if p.options.Prepare != nil {
		p.options.Prepare(t.Lab)
	}
	if err := t.Lab.Start(t.ctx); err != nil {
		t.blocked = "the lab could not start: " + err.Error()
		t.Stop()
	}
}

// record gives a step its verdict. If that is no pass, the steps after it have none.
func (p *Pass) record(c *Case, index int, completed bool, took time.Duration) (passed bool) {
	t, s := c.t, c.steps[index]
	result := p.result(s.ID)
	// Under --strict a warning fails the step, but blocks no other.
	broken := t.Failed()
	verdict, reason := reports.Pass, ""
	switch {
	case broken || p.options.Strict && len(t.findings) > 0:
		verdict = reports.Fail
	case t.blocked != "":
		verdict, reason = reports.Inconclusive, t.blocked
	case !completed:
		verdict, reason = reports.Inconclusive, "the spec broke off, which is a fault in mbmslab"
	case len(t.cited) == 0:
		verdict, reason = reports.Inconclusive, "the step saw nothing"
	}
	if result != nil {
		result.Verdict, result.Reason, result.Seconds = verdict, reason, took.Seconds()
		result.Findings = append(result.Findings, t.findings...)
		result.Frames, result.Evidence = evidenceOf(t.cited)
		result.OwnBinding = slices.ContainsFunc(t.cited, isOwnBinding)
	}
	if passed = completed && !broken && verdict != reports.Inconclusive; passed {
		return true
	}
	if reason != reports.Interrupted {
		reason = fmt.Sprintf("needs %s, which did not pass", s.ID)
		if result == nil { // it is not in the report, so this is the only place to say why
			reason += ": " + t.account()
		}
	}
	for _, later := range c.steps[index+1:] {
		if r := p.result(later.ID); r != nil {
			r.Reason = reason
			if verdict == reports.Fail {
				r.BlockedBy = s.ID
			}
		}
	}
	return false
}

func (p *Pass) finish(c *Case) {
	if c.t.Lab == nil {
		return
	}
	c.t.Lab.Close()
	var capture reports.Capture
	if p.options.Dir != "" {
		if saved, err := c.t.Lab.SaveCapture(p.options.Dir, c.name); err != nil {
			p.Err = errors.Join(p.Err, err)
		} else {
			capture, p.Captures = saved, append(p.Captures, saved)
		}
	}
	for _, s := range c.steps {
		if result := p.result(s.ID); result != nil {
			result.Capture = capture.Path
			if p.options.Done != nil {
				p.options.Done(*result)
			}
		}
	}
	c.t.Lab = nil // and with it the trace
}
