package reports

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// This file is the head of the page: what was judged and how, and what was not.

type fact struct{ Name, Value string }

type facts []fact

func (f *facts) add(name, value string) {
	if value != "" {
		*f = append(*f, fact{name, value})
	}
}

func (r *Report) subject() string {
	switch {
	case r.Target != nil:
		return strings.TrimSpace(cmp.Or(r.Target.Product, r.Target.File) + " " + r.Target.Version)
	case r.Inspection != nil:
		return cmp.Or(r.Inspection.File, "Standard input") + ", a capture of " + counted(r.Inspection.Frames, "frame")
	case r.Command == "selftest":
		return "mbmslab's own checks"
	case r.Load != nil && r.Load.Calls == 0:
		return "Traffic with no calls"
	}
	return "The built-in reference implementation"
}

func (r *Report) settings() []fact {
	var f facts
	if t := r.Target; t != nil {
		f.add("Role judged", t.Kind+", as "+strings.Join(t.Plays, ", "))
		f.add("Address", strings.TrimSpace(t.Address+" "+t.Transport))
		f.add("Claims", cmp.Or(strings.Join(t.Supports, ", "), "no optional feature"))
		f.add("Target file", t.File)
		f.add("Control", t.Control)
		f.add("Waits", fmt.Sprintf("%d ms for a message, %d ms of quiet, %d ms between packets", t.Waits.Message, t.Waits.Quiet, t.Waits.Packet))
	} else if r.Inspection == nil {
		f.add("Roles judged", strings.Join(r.rolesJudged(), ", "))
	}
	f.add("Seeded fault", r.SeededFault)
	if r.Load != nil {
		f = append(f, r.Load.settings()...)
	}
	if r.DeliveryReason != "" {
		f.add("Delivery", fmt.Sprintf("%s (%s)", r.Delivery, r.DeliveryReason))
	} else {
		f.add("Delivery", string(r.Delivery))
	}
	if r.Strict {
		f.add("Strict", "yes: a warning fails its step")
	} else if r.Command == "run" {
		f.add("Strict", "no: a warning fails nothing")
	}
	f.add("Tool", r.Tool.Name+" "+r.Tool.Version)
	f.add("Started", fmt.Sprintf("%s UTC, for %.1f s", r.Started.UTC().Format(time.DateTime), r.Seconds))
	return f
}

func (r *Report) rolesJudged() (roles []string) {
	for _, s := range r.Steps {
		roles = append(roles, strings.Split(s.Judges, ",")...)
	}
	slices.Sort(roles)
	return slices.Compact(roles)
}

// gap is something that the verdict does not cover, and the checks that it is about.
type gap struct {
	Kind, Why string
	IDs       []string
}

func (r *Report) gaps() (gaps []gap) {
	add := func(kind, why, id string) {
		i := slices.IndexFunc(gaps, func(g gap) bool { return g.Kind == kind && g.Why == why })
		if i < 0 {
			i, gaps = len(gaps), append(gaps, gap{Kind: kind, Why: why})
		}
		gaps[i].IDs = append(gaps[i].IDs, id)
	}
	for _, s := range r.outcomes() {
		switch s.standing() {
		case NotApplicable:
			add("Not applicable", cmp.Or(s.Reason, "there was nothing of the kind to check"), s.ID)
			continue
		case excused:
			add("Known failure", s.KnownFailure, s.ID)
		case Inconclusive:
			add("No verdict", s.Reason, s.ID)
		case Pass, Fail:
		}
		if s.OwnBinding {
			add("Own binding", ownBinding, s.ID)
		}
		if s.Note != "" {
			add("Note", s.Note, s.ID)
		}
	}
	return gaps
}
