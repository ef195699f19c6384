// Package spec turns a procedure's steps into Ginkgo specs, and what they see
// into findings. A spec reads the trace and works the controls of the roles
// that the lab plays; it has no way to look inside the role that it judges.
package spec

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/suggest"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/reports"
)

// Procedure is a numbered procedure of a 3GPP text.
type Procedure struct {
	Name   string
	Clause string
	Note   string // what a reader of its verdicts should know about the text
	// Define adds its steps and variants. It is called anew for each run.
	Define func(*Script)
}

// Script collects the cases of a procedure.
type Script struct {
	procedure Procedure
	product   *lab.Product // may be nil
	role      edge.Role    // the product's
	cases     []*Case
}

// Case is steps that run in order in one lab.
type Case struct {
	name  string // of its capture
	plan  lab.Plan
	t     *T
	steps []*Step

	ran      int             // how many of the steps
	readings []trace.Reading // of those
}

// Step is a step or a variant.
type Step struct {
	check reports.Check
	body  func()
	needs []target.Feature

	result *reports.Step // nil if it runs only for the steps after it
}

// Needs makes the step not applicable to a product that lacks a feature. What follows from the plan need not be named.
func (s *Step) Needs(features ...target.Feature) *Step {
	s.needs = append(s.needs, features...)
	return s
}

// In gives the step a clause other than its procedure's.
func (s *Step) In(clause string) *Step {
	s.check.Clause = clause
	return s
}

func (s *Step) judges() (roles []edge.Role) {
	for role := range strings.SplitSeq(s.check.Judges, ",") {
		roles = append(roles, edge.Role(role))
	}
	return roles
}

// Steps defines the numbered steps: define calls T.It for each.
func (s *Script) Steps(plan lab.Plan, define func(*T)) { s.add(s.procedure.Name, plan, define) }

// Variant defines a run of its own that covers a note, an option or a branch of the text.
func (s *Script) Variant(name string, judges edge.Role, title string, plan lab.Plan, body func(*T)) (step *Step) {
	s.add(s.procedure.Name+"."+name, plan, func(t *T) { step = t.It(name, judges, title, func() { body(t) }) })
	return step
}

func (s *Script) add(name string, plan lab.Plan, define func(*T)) {
	c := &Case{name: name, plan: plan}
	var needs []target.Feature
	if s.product != nil && plan.Has(s.role) {
		c.plan, needs = plan.Against(s.product, s.role), plan.Needs(s.role)
		c.plan.Case = name
	}
	c.t = &T{Plan: &c.plan, swept: map[edge.Role]trace.Mark{}, it: func(name string, judges edge.Role, title string, body func()) *Step {
		check := reports.Check{ID: s.procedure.Name + "/" + name, Clause: s.procedure.Clause, Judges: string(judges), Title: title, Note: s.procedure.Note}
		c.steps = append(c.steps, &Step{check: check, body: body, needs: slices.Clone(needs)})
		return c.steps[len(c.steps)-1]
	}}
	define(c.t)
	s.cases = append(s.cases, c)
}

// Catalog is all procedures.
type Catalog []Procedure

// cases are the same, and in the same order, whatever role a product has.
func (c Catalog) cases(product *lab.Product, role edge.Role) []*Case {
	var cases []*Case
	for _, p := range c {
		script := Script{procedure: p, product: product, role: role}
		p.Define(&script)
		cases = append(cases, script.cases...)
	}
	return cases
}

// Select returns the checks that any pattern matches, in catalog order; with no
// pattern, all. A pattern is an ID, a procedure's name, or a glob over either.
func (c Catalog) Select(patterns ...string) ([]reports.Check, error) {
	var all []reports.Check
	for _, cs := range c.cases(nil, "") {
		for _, s := range cs.steps {
			all = append(all, s.check)
		}
	}
	for _, pattern := range patterns {
		if _, err := path.Match(pattern, ""); err != nil {
			return nil, fmt.Errorf("pattern %q: %w", pattern, err)
		} else if !slices.ContainsFunc(all, func(check reports.Check) bool { return Matches(pattern, check.ID) }) {
			return nil, fmt.Errorf("pattern %q matches no step or variant; %s", pattern, Hint(pattern, all))
		}
	}
	return slices.DeleteFunc(all, func(check reports.Check) bool {
		return len(patterns) > 0 && !slices.ContainsFunc(patterns, func(p string) bool { return Matches(p, check.ID) })
	}), nil
}

// Hint words what a pattern that matches none of the checks may have meant.
func Hint(pattern string, checks []reports.Check) string {
	var names []string
	for _, check := range checks {
		procedure, name, _ := strings.Cut(check.ID, "/")
		if name == pattern && name[0] > '9' {
			return fmt.Sprintf("did you mean %q?", check.ID)
		}
		names = append(names, procedure, check.ID)
	}
	if nearest := suggest.Nearest(pattern, names); nearest != "" {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	return "`mbmslab list` shows the IDs"
}

// Matches reports whether a pattern selects an ID.
func Matches(pattern, id string) bool {
	procedure, _, _ := strings.Cut(id, "/")
	// A * may stand for the slash too, which path.Match would not allow.
	unslash := strings.NewReplacer("/", "\x00").Replace
	whole, _ := path.Match(unslash(pattern), unslash(id))
	named, _ := path.Match(pattern, procedure)
	return whole || named
}
