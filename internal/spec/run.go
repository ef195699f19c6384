package spec

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/reports"
)

// runUpTo runs the steps of a case that have not run yet, as far as one with an index.
func (p *Pass) runUpTo(specCtx context.Context, c *Case, last int) {
	ctx, cancel := context.WithCancel(specCtx)
	defer cancel()
	defer context.AfterFunc(p.ctx, cancel)()
	for c.ran <= last && p.ctx.Err() == nil {
		index := c.ran
		if c.ran++; !p.run(ctx, c, index) {
			c.ran = len(c.steps)
		}
	}
}

func (p *Pass) run(ctx context.Context, c *Case, index int) (passed bool) {
	t, s, started := c.t, c.steps[index], time.Now()
	t.ctx, t.waits, t.judges, t.credited, t.findings, t.cited = ctx, p.options.Waits, s.judges(), s.result != nil, nil, citations{}
	completed := false
	defer func() { // also when the spec panics
		if t.Lab != nil && t.blocked == "" {
			t.sweep()
		}
		if t.Lab != nil && t.Lab.Trace.Overflow() != nil { // what the step found missing may have come
			t.findings, t.cited, t.inapplicable, t.blocked = nil, nil, "", t.Lab.Trace.Overflow().Error()
		}
		passed = p.record(c, index, completed, time.Since(started))
	}()
	completed = attempt(func() {
		if index == 0 {
			p.start(c)
		}
		s.body()
	})
	return passed
}

func (p *Pass) start(c *Case) {
	t := c.t
	if p.Unreachable != nil { // each further try would cost as long a wait
		t.blocked = p.Unreachable.Error()
		t.Stop()
	}
	t.Lab = lab.New(c.plan)
	if p.options.Prepare != nil {
		p.options.Prepare(t.Lab)
	}
	if err := t.Lab.Start(t.ctx); err != nil {
		t.checkInterrupt()
		if t.blocked = "the lab could not start: " + err.Error(); errors.Is(err, lab.ErrUnreachable) {
			t.blocked, p.Unreachable = err.Error(), err
		}
		t.Stop()
	}
}

// record gives a step its verdict. If that is no pass, the steps after it have none.
func (p *Pass) record(c *Case, index int, completed bool, took time.Duration) (passed bool) {
	t, s := c.t, c.steps[index]
	// Under --strict a warning fails the step, but blocks no other.
	broken, culprit := t.Failed(), s.check.ID
	if broken && s.result == nil && c.plan.Product != nil { // to the product's next step, this one is a precondition
		t.findings = asPrecondition(s.check.ID+" passes", t.findings)
		index += slices.IndexFunc(c.steps[index:], func(later *Step) bool { return later.result != nil })
		s = c.steps[index]
	}
	if t.Lab != nil {
		c.readings = append(c.readings, t.reading(s.check.ID, t.cited.inOrder()))
	}
	verdict, reason, known := reports.Pass, "", ""
	switch {
	case broken || p.options.Strict && len(t.findings) > 0 && t.blocked == "":
		verdict = reports.Fail
	case t.inapplicable != "":
		verdict, reason = reports.NotApplicable, t.inapplicable
	case t.blocked != "":
		verdict, reason = reports.Inconclusive, t.blocked
	case !completed:
		verdict, reason = reports.Inconclusive, "the spec broke off, which is a fault in mbmslab"
	case len(t.cited) == 0 && t.credited:
		verdict, reason = reports.Inconclusive, "the step saw nothing"
	}
	if p.options.Known != nil && (verdict == reports.Pass || verdict == reports.Fail) {
		known = cmp.Or(p.options.Known(s.check.ID), p.options.Known(culprit))
	}
	if r := s.result; r != nil {
		r.Verdict, r.Reason, r.KnownFailure, r.Seconds = verdict, reason, known, took.Seconds()
		if verdict != reports.Pass && verdict != reports.NotApplicable && reason != reports.Interrupted && p.Unreachable == nil && p.options.Rerun != nil {
			r.Rerun = p.options.Rerun(r.ID)
		}
		r.MediaGap, t.mediaGap = t.mediaGap, nil
		r.Findings = append(r.Findings, t.findings...)
		cited := t.cited.inOrder()
		r.Frames, r.Evidence = evidenceOf(cited)
		r.OwnBinding = slices.ContainsFunc(cited, isOwnBinding)
	}
	if passed = completed && !broken && verdict != reports.Inconclusive; passed {
		return true
	}
	if reason != reports.Interrupted && p.Unreachable == nil {
		reason = fmt.Sprintf("needs %s, which did not pass", s.check.ID)
		if s.result == nil { // it has no verdict in the report, so this is the only place to say why
			reason += ": " + accountOf(t.blocked, t.findings)
		}
	}
	for _, later := range c.steps[index+1:] {
		if r := later.result; r != nil {
			if r.Reason = reason; verdict == reports.Fail {
				r.BlockedBy, r.KnownFailure = s.check.ID, known
			}
		}
	}
	return false
}

func (p *Pass) finish(c *Case) {
	if c == p.cases[len(p.cases)-1] {
		defer p.Close()
	}
	if c.t.Lab == nil {
		return
	}
	c.t.Lab.Close()
	var capture reports.Capture
	if p.options.Dir != "" {
		if saved, err := c.t.Lab.SaveCapture(p.options.Dir, c.name, c.readings...); err != nil {
			p.Err = errors.Join(p.Err, err)
		} else {
			capture, p.Captures = saved, append(p.Captures, saved)
		}
	}
	for _, s := range c.steps {
		if s.result != nil {
			if s.result.Capture = capture.Path; p.options.Done != nil && p.Unreachable == nil {
				p.options.Done(*s.result)
			}
		}
	}
	c.t.Lab, c.readings = nil, nil // and with them the trace
}

// Close leaves the product running. The last case does so too, if it is reached.
func (p *Pass) Close() {
	product := p.options.Product
	if product == nil || p.closed {
		return
	}
	p.closed = true
	err := product.Restore()
	// A known failure must not excuse a crash, which no later case is left to notice.
	if p.Unreachable == nil && p.ctx.Err() == nil && slices.ContainsFunc(p.Results, func(r reports.Step) bool { return r.KnownFailure != "" }) {
		if p.Unreachable = err; err == nil {
			p.Unreachable = product.Ping(p.ctx)
		}
	} else if err != nil && p.Unreachable == nil {
		slog.Warn("the product may be left stopped", "error", err)
	}
}
