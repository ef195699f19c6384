// Package fault seeds the mistakes that a product might ship, to prove that
// each check can fail. A fault changes messages at a role's socket edge; the
// role itself is as it always is.
package fault

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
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
	l.Host(f.role).AddFilter(func(m edge.Message) []edge.Message {
		entries := l.Trace.Preview(m)
		if i := slices.IndexFunc(entries, f.match.Matches); i >= 0 {
			return f.change(sending{entries[i], entries, l.Trace})
		}
		return []edge.Message{m}
	})
}

// All returns every fault.
func All() []Fault { return mcpttConnect() }

// CaughtBy returns the faults that a step must catch.
func CaughtBy(step string) []Fault {
	return slices.DeleteFunc(All(), func(f Fault) bool { return f.Step != step })
}

// Named returns one fault.
func Named(name string) (Fault, error) {
	var names []string
	for _, f := range All() {
		if f.Name == name {
			return f, nil
		}
		names = append(names, f.Name)
	}
	return Fault{}, fmt.Errorf("there is no fault %q; there are: %s", name, strings.Join(names, ", "))
}
