package spec

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"

	"github.com/mbmslab/mbmslab/internal/control"
	"github.com/mbmslab/mbmslab/reports"
)

// This file is what a step does before it looks: its preconditions, and the lab's controls.

// Given runs a precondition. Nothing in it counts as the step's evidence, and if
// it goes wrong the step is inconclusive. But when a product is being judged all
// other roles are known to be sound, so then the product fails the step.
func (t *T) Given(what string, precondition func()) {
	t.given(what, precondition, t.Plan.Product != nil)
}

// Assuming is Given for what is up to the lab alone.
func (t *T) Assuming(what string, condition func()) { t.given(what, condition, false) }

func (t *T) given(what string, precondition func(), charged bool) {
	findings, cited := t.findings, t.cited
	t.findings, t.cited = nil, citations{}
	attempt(precondition)
	broken := slices.DeleteFunc(slices.Clone(t.findings), func(f reports.Finding) bool { return !isError(f) })
	switch {
	case len(broken) == 0 || t.blocked != "":
		t.findings, t.cited = findings, cited
	case charged:
		t.findings, t.cited = slices.Concat(findings, asPrecondition(what, t.findings)), t.cited.with(cited)
		t.Stop()
	default:
		t.findings, t.cited, t.blocked = findings, cited, fmt.Sprintf("needs that %s: wanted %s, got %s", what, broken[0].Want, broken[0].Got)
	}
	if t.blocked != "" {
		t.Stop()
	}
}

// asPrecondition rewords findings for a step that they kept from starting.
func asPrecondition(what string, findings []reports.Finding) []reports.Finding {
	const prefix = "first that "
	for i, f := range findings {
		if !strings.HasPrefix(f.Want, prefix) {
			findings[i].Want = prefix + what + ": " + f.Want
		}
	}
	return findings
}

// Do works a control of the lab, which must succeed.
func (t *T) Do(what string, act func(context.Context) error) {
	ctx, cancel := context.WithTimeout(t.ctx, t.waits.Message)
	defer cancel()
	t.succeeds(what, act(ctx))
}

func (t *T) succeeds(what string, err error) {
	if err == nil {
		return
	}
	t.checkInterrupt()
	if errors.Is(err, control.ErrDeclined) {
		t.blocked = err.Error()
		t.Stop()
	}
	// These say nothing about any role. A peer's warning may carry them as text.
	for _, local := range []error{syscall.EMFILE, syscall.ENFILE, syscall.ENOBUFS, syscall.ENOMEM} {
		if strings.Contains(err.Error(), local.Error()) {
			t.blocked = "the lab ran out of resources: " + err.Error()
			t.Stop()
		}
	}
	t.Require(false, what, err.Error())
}

func (t *T) checkInterrupt() {
	if t.ctx.Err() != nil {
		t.blocked = reports.Interrupted
		t.Stop()
	}
}
