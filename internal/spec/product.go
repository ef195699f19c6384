package spec

import (
	"context"
	"fmt"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/reports"
)

// This file is what a step does differently for a role that the lab does not play.

// Makes is Do for what a client's user does. An external client's control has its own time limit.
func (t *T) Makes(client edge.Role, does string, act func(context.Context) error) {
	what := fmt.Sprintf("that %s %s", client, does)
	if client == t.Plan.External {
		t.succeeds(what, act(t.ctx))
	} else {
		t.Do(what, act)
	}
}

// Move puts a client in another cell.
func (t *T) Move(client edge.Role, to mbms.Cell) {
	if t.Lab.Move(client, to); client == t.Plan.External {
		t.Makes(client, "changes its cell", t.Lab.TellMove)
	}
}

// Settle gives an external role time to act on what it has just taken. The lab's own act before they answer.
func (t *T) Settle(role edge.Role) {
	if role == t.Plan.External {
		t.StayQuiet()
	}
}

// Has reports whether whoever has the role has a feature.
func (t *T) Has(role edge.Role, f target.Feature) bool {
	return role != t.Plan.External || t.Plan.Product.Claims(f)
}

// CanCheck is Has before a check. A step may leave the check out only if it is not being judged.
func (t *T) CanCheck(role edge.Role, f target.Feature) bool {
	if !t.Has(role, f) && t.credited {
		t.blocked = fmt.Sprintf("the step cannot be judged without %s", f)
		t.Stop()
	}
	return t.Has(role, f)
}

// NotApplicable ends a variant that the wire shows not to be about the product.
func (t *T) NotApplicable(why string) {
	t.inapplicable = why
	t.Stop()
}

// checkControl names a broken control beside the timeout that it may have caused.
func (t *T) checkControl() {
	if err := t.Lab.Trouble(); err != nil && slices.Contains(t.judges, t.Plan.External) {
		t.find(reports.Warning, false, "a control interface that stays in order", err.Error())
	}
}
