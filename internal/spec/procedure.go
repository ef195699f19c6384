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
	cases     []*Case
}

// Case is steps that run in order in one lab.
type Case struct {
	name  string // of its capture
	plan  lab.Plan
	t     *T
	steps []step
}

type step struct {
	reports.Check
	body func()
}

// Steps defines the numbered steps: define calls T.It for each.
func (s *Script) Steps(plan lab.Plan, define func(*T)) { s.add(s.procedure.Name, plan, define) }

// Variant defines a run of its own that covers a note, an option or a branch of the text.
func (s *Script) Variant(name string, judges edge.Role, title string, plan lab.Plan, body func(*T)) {
	s.add(s.procedure.Name+"."+name, plan, func(t *T) { t.It(name, judges, title, func() { body(t) }) })
}

func (s *Script) add(name string, plan lab.Plan, define func(*T)) {
	c := &Case{name: name, plan: plan}
	c.t = &T{Plan: &c.plan, swept: map[edge.Role]trace.Mark{}, it: func(name string, judges edge.Role, title string, body func()) {
		check := reports.Check{ID: s.procedure.Name + "/" + name, Clause: s.procedure.Clause, Judges: string(judges), Title: title, Note: s.procedure.Note}
		c.steps = append(c.steps, step{check, body})
	}}
	define(c.t)
	s.cases = append(s.cases, c)
}

// Catalog is all procedures.
type Catalog []Procedure

func (c Catalog) cases() []*Case {
	var cases []*Case
	for _, p := range c {
		script := Script{procedure: p}
		p.Define(&script)
		cases = append(cases, script.cases...)
	}
	return cases
}

// Select returns the checks that any pattern matches, in catalog order; with no
// pattern, all. A pattern is an ID, a procedure's name, or a glob over either.
func (c Catalog) Select(patterns ...string) ([]reports.Check, error) {
	var all []reports.Check
	for _, cs := range c.cases() {
		for _, s := range cs.steps {
			all = append(all, s.Check)
		}
	}
	for _, pattern := range patterns {
		if _, err := path.Match(pattern, ""); err != nil {
			return nil, fmt.Errorf("pattern %q: %w", pattern, err)
		} else if !slices.ContainsFunc(all, func(check reports.Check) bool { return matches(pattern, check.ID) }) {
			return nil, fmt.Errorf("pattern %q matches no step or variant; `mbmslab list` shows the IDs", pattern)
		}
	}
	return slices.DeleteFunc(all, func(check reports.Check) bool {
		return len(patterns) > 0 && !slices.ContainsFunc(patterns, func(p string) bool { return matches(p, check.ID) })
	}), nil
}

func matches(pattern, id string) bool {
	procedure, _, _ := strings.Cut(id, "/")
	// A * may stand for the slash too, which path.Match would not allow.
	unslash := strings.NewReplacer("/", "\x00").Replace
	whole, _ := path.Match(unslash(pattern), unslash(id))
	named, _ := path.Match(pattern, procedure)
	return whole || named
}
