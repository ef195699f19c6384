package spec

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/rules"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/reports"
)

// DefaultWaits send speech ten times faster than real time.
var DefaultWaits = target.Waits{Message: 5 * time.Second, Quiet: 40 * time.Millisecond, Packet: 2 * time.Millisecond}

// T is a case as its steps see it. Findings go to the step that is running.
type T struct {
	Plan *lab.Plan
	Lab  *lab.Lab // nil until the first step runs

	it     func(name string, judges edge.Role, title string, body func()) *Step
	waits  target.Waits
	misses []miss                   // of the step that is running
	swept  map[edge.Role]trace.Mark // how far each role's messages have been checked for being readable

	ctx          context.Context
	judges       []edge.Role
	credited     bool // the step has a result, and does not just run for those after it
	findings     []reports.Finding
	cited        citations
	mediaGap     *float64
	inapplicable string // why the step has turned out not to be about the product
	blocked      string // why the step has no verdict
}

// Both is for a step that judges two roles.
func Both(first, second edge.Role) edge.Role { return first + "," + second }

// It defines a step. Its body runs after those before it have passed.
func (t *T) It(name string, judges edge.Role, title string, body func()) *Step {
	return t.it(name, judges, title, body)
}

// Expect records a violation unless ok. The step goes on, so that it lists them all.
func (t *T) Expect(ok bool, want, got string) { t.find(reports.Error, ok, want, got) }

// Prefer is Expect for a rule whose sources are weak or disagree.
func (t *T) Prefer(ok bool, want, got string) { t.find(reports.Warning, ok, want, got) }

// Require is Expect for something that the step cannot go on without.
func (t *T) Require(ok bool, want, got string) {
	if t.Expect(ok, want, got); !ok {
		t.Stop()
	}
}

// Equal expects a value in a message.
func Equal[V comparable](t *T, in *trace.Entry, what string, want, got V) {
	t.Expect(got == want, fmt.Sprintf("%s to be %v", what, want), Seen(in, got))
}

// Seen words a value for a finding, with the frame that it was read from.
func Seen[V comparable](in *trace.Entry, value V) string {
	text := fmt.Sprint(value)
	if text == "" {
		text = "none"
	}
	if in.Frame == 0 {
		return text
	}
	return fmt.Sprintf("%s (frame %d)", text, in.Frame)
}

func (t *T) find(level reports.Level, ok bool, want, got string) {
	if f := (reports.Finding{Level: level, Want: want, Got: got}); !ok && t.hasRoomFor(level) && !slices.Contains(t.findings, f) {
		t.findings = append(t.findings, f)
	}
}

// maxFindings is what one step lists. A flood could otherwise bring one for each packet.
const maxFindings = 100

// hasRoomFor lets no number of warnings crowd out the first error.
func (t *T) hasRoomFor(level reports.Level) bool {
	return len(t.findings) < maxFindings || level == reports.Error && !t.Failed()
}

// Failed reports whether the step has found a violation.
func (t *T) Failed() bool { return slices.ContainsFunc(t.findings, isError) }

// Stop ends a step that has failed or is blocked.
func (t *T) Stop() { panic(stopped{}) }

type stopped struct{}

// attempt reports whether f came to its end.
func attempt(f func()) (completed bool) {
	defer func() {
		if cause := recover(); cause != nil && cause != (stopped{}) {
			panic(cause)
		}
	}()
	f()
	return true
}

func accountOf(reason string, findings []reports.Finding) string {
	lines := []string{reason}
	for _, f := range findings {
		lines = append(lines, fmt.Sprintf("%s: want %s\n  got %s", f.Level, f.Want, f.Got))
	}
	return strings.TrimSpace(strings.Join(lines, "\n"))
}

func isError(f reports.Finding) bool { return f.Level == reports.Error }

// sweep cites what the judged roles have sent that cannot be read, whichever step was running then.
func (t *T) sweep() {
	now := t.Now()
	for _, role := range t.judges {
		unreadable := t.Lab.Trace.All(trace.Message().From(role).Since(t.swept[role]).Where("", isMalformed))
		for _, e := range unreadable[:min(len(unreadable), maxFindings)] {
			t.cite(e)
		}
		t.swept[role] = now
	}
}

func isMalformed(e *trace.Entry) bool {
	return e.Err() != nil || e.SIP() != nil && mcsip.Malformed(e.SIP(), nil) != nil
}

// citations is a step's evidence.
type citations map[*trace.Entry]bool

func (c citations) with(others citations) citations {
	maps.Copy(c, others)
	return c
}

func (c citations) inOrder() []*trace.Entry {
	return slices.SortedFunc(maps.Keys(c), func(a, b *trace.Entry) int { return a.Index - b.Index })
}

// cite makes e part of the step's evidence. A message of the judged role must also be well-formed.
func (t *T) cite(e *trace.Entry) {
	if t.cited[e] {
		return
	}
	t.cited[e] = true
	if !slices.Contains(t.judges, e.From) {
		return
	}
	for _, f := range rules.Check(e) {
		// Said once, since a fault in one media packet is usually in all.
		if t.hasRoomFor(f.Level) && !slices.ContainsFunc(t.findings, func(other reports.Finding) bool { return other.Want == f.Want }) {
			t.findings = append(t.findings, f)
		}
	}
}
