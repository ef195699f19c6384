// Package fault seeds the mistakes that a product might ship, to prove that
// each check can fail. A fault changes messages at a role's socket edge; the
// role itself is as it always is.
package fault

import (
	"fmt"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/suggest"
	"github.com/mbmslab/mbmslab/internal/trace"
)

// Fault is one mistake.
type Fault struct {
	Name        string
	Description string
	Step        string // the ID of the step that must catch it

	role   edge.Role
	match  trace.Match
	change change
	// show, in place of change, is for a fault in what a client tells its user.
	show func(mc.Indication, *lab.Lab) []mc.Indication
}

// change returns what is sent in place of a datagram or stream message.
type change func(sending) []edge.Message

// sending is a message on its way out.
type sending struct {
	*trace.Entry                // the one that matched
	datagram     []*trace.Entry // all that share its bytes
	trace        *trace.Trace
}

// Seed plants the fault in a lab that has not started.
func (f Fault) Seed(l *lab.Lab) {
	if f.show != nil {
		l.FilterIndications(f.role, func(i mc.Indication) []mc.Indication { return f.show(i, l) })
		return
	}
	l.Host(f.role).AddFilter(func(m edge.Message) []edge.Message {
		entries := l.Trace.Preview(m)
		if i := slices.IndexFunc(entries, f.match.Matches); i >= 0 {
			return f.change(sending{entries[i], entries, l.Trace})
		}
		return []edge.Message{m}
	})
}

// All returns every fault.
func All() []Fault {
	return slices.Concat(
		of("mcptt-connect", mcpttConnect()), of("mcvideo-connect", mcvideoConnect()), of("shared-bearer", sharedBearer()),
		of("shared-call", sharedCall()), of("controlling-role", controllingRole()), of("mbsfn-continuity", mbsfnContinuity()),
		of("bearer-lifecycle", bearerLifecycle()), of("client-entry", clientEntry()), of("mb2", mb2()))
}

func of(procedure string, faults []Fault) []Fault {
	for i := range faults {
		faults[i].Step = procedure + "/" + faults[i].Step
	}
	return faults
}

// sends is a fault in the messages that match.
func sends(step, name, description string, role edge.Role, match trace.Match, c change) Fault {
	return Fault{Name: name, Description: description, Step: step, role: role, match: match, change: c}
}

// CaughtBy returns the faults that a step must catch.
func CaughtBy(step string) []Fault {
	return slices.DeleteFunc(All(), func(f Fault) bool { return f.Step != step })
}

// Named returns one fault.
func Named(name string) (Fault, error) {
	var names []string
	for _, f := range All() {
		if names = append(names, f.Name); f.Name == name {
			return f, nil
		}
	}
	if nearest := suggest.Nearest(name, names); nearest != "" {
		return Fault{}, fmt.Errorf("there is no fault %q; did you mean %q?", name, nearest)
	}
	return Fault{}, fmt.Errorf("there is no fault %q; docs/checks.md lists them, map-wrong-tmgi for one", name)
}
