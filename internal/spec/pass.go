package spec

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/onsi/ginkgo/v2"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/reports"
)

// Options describe one pass over some checks.
type Options struct {
	Checks  []reports.Check // from Catalog.Select
	Label   string          // tells the captures of several passes apart
	Dir     string          // the output folder; with none, no capture is written
	Strict  bool            // a warning fails its step
	Waits   target.Waits    // zero is the product's, or DefaultWaits
	Product *lab.Product    // nil judges the built-in roles

	// Known gives the reason why a step may fail, or "".
	Known func(id string) string
	// Rerun gives the command that runs just one step.
	Rerun func(id string) string
	// Prepare may change each lab before it starts.
	Prepare func(*lab.Lab)
	// Done is called with the result of each step of a case that has run, when the case is over.
	Done func(reports.Step)
}

// Pass is the state of the specs that one Describe registered.
type Pass struct {
	options Options
	ctx     context.Context
	cases   []*Case
	closed  bool

	Results     []reports.Step // one for each of Options.Checks
	Captures    []reports.Capture
	Err         error // from writing captures
	Unreachable error // why the product was given up on
}

// Describe registers an It for each check that applies. It runs the steps
// before it too, if they have not run. Every result is inconclusive until then.
func (c Catalog) Describe(ctx context.Context, options Options) *Pass {
	roles := []edge.Role{""}
	if options.Product != nil {
		roles, options.Waits = options.Product.Plays, cmp.Or(options.Waits, options.Product.Waits)
	}
	options.Waits = cmp.Or(options.Waits, DefaultWaits)
	p := &Pass{options: options, ctx: ctx}
	for _, check := range options.Checks {
		p.Results = append(p.Results, reports.Step{
			Check: check, Verdict: reports.NotApplicable, Reason: "judges a role that the lab plays",
			Findings: []reports.Finding{}, Frames: []int{}, Evidence: []reports.Evidence{},
		})
	}
	var byRole [][]*Case
	for _, role := range roles {
		byRole = append(byRole, c.cases(options.Product, role))
	}
	for i := range byRole[0] {
		for n, role := range roles {
			if cs := byRole[n][i]; p.credit(cs, role) {
				p.describe(cs)
			}
		}
	}
	return p
}

// credit gives a case's steps the results that they are to fill in, and
// reports whether there are any. A step for two roles is judged in the first.
func (p *Pass) credit(c *Case, role edge.Role) (wanted bool) {
	for _, s := range c.steps {
		i := slices.IndexFunc(p.Results, func(r reports.Step) bool { return r.ID == s.check.ID && r.Verdict == reports.NotApplicable })
		if i < 0 || role != "" && !slices.Contains(s.judges(), role) {
			continue
		}
		result := &p.Results[i]
		if result.TargetRole, result.Lacks = string(role), nil; role != "" {
			for _, feature := range p.options.Product.Lacks(s.needs...) {
				result.Lacks = append(result.Lacks, string(feature))
			}
		}
		if result.Lacks != nil {
			result.Reason = "the target does not claim " + strings.Join(result.Lacks, ", ")
			continue
		}
		result.Verdict, result.Reason, s.result, wanted = reports.Inconclusive, reports.Interrupted, result, true
	}
	return wanted
}

var described atomic.Int32

func (p *Pass) describe(c *Case) {
	p.cases = append(p.cases, c)
	for _, label := range []string{string(c.plan.External), p.options.Label} {
		if label != "" {
			c.name = label + "." + c.name
		}
	}
	// Ginkgo sorts containers that share a source line by their text, so the number keeps their order.
	// They are serial since a product, and the ports that it knows, serve one lab at a time.
	ginkgo.Context(fmt.Sprintf("%04d %s", described.Add(1), c.name), ginkgo.Ordered, ginkgo.ContinueOnFailure, ginkgo.Serial, func() {
		told := false
		// On an interrupt, Ginkgo waits only for a node that takes a context.
		ginkgo.AfterAll(func(ginkgo.SpecContext) { p.finish(c) })
		for i, s := range c.steps {
			if s.result != nil {
				text := fmt.Sprintf("%s (%s): %s", s.check.ID, s.check.Judges, s.check.Title)
				ginkgo.It(text, ginkgo.Label(strings.Split(s.check.Judges, ",")...), func(ctx ginkgo.SpecContext) {
					p.runUpTo(ctx, c, i)
					blocked := told && s.result.Verdict == reports.Inconclusive
					told = told || s.result.Verdict != reports.Pass
					tellGinkgo(*s.result, blocked)
				})
			}
		}
	})
}

// tellGinkgo skips a step that is blocked by one whose failure Ginkgo has had.
func tellGinkgo(r reports.Step, blocked bool) {
	account := accountOf(r.Reason, r.Findings)
	switch {
	case r.Verdict == reports.Pass && r.KnownFailure != "":
		ginkgo.Fail("it passes, but is listed as a known failure: " + r.KnownFailure)
	case r.Verdict == reports.Pass:
	case r.KnownFailure != "":
		ginkgo.Skip("a known failure: " + r.KnownFailure + "\n" + account)
	case blocked, r.Verdict == reports.NotApplicable:
		ginkgo.Skip(account)
	default:
		ginkgo.Fail(account)
	}
}
