package spec

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/onsi/ginkgo/v2"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/rules"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/reports"
)

// Waits are all the times that specs use.
type Waits struct {
	Message time.Duration // for a message that must come
	Quiet   time.Duration // the window in which one that must not come would show
	Packet  time.Duration // between two media packets
}

// DefaultWaits send speech ten times faster than real time.
var DefaultWaits = Waits{Message: 5 * time.Second, Quiet: 40 * time.Millisecond, Packet: 2 * time.Millisecond}

// T is a case as its steps see it. Findings go to the step that is running.
type T struct {
	Plan *lab.Plan
	Lab  *lab.Lab // nil until the first step runs

	it    func(name string, judges edge.Role, title string, body func())
	waits Waits
	swept map[edge.Role]trace.Mark // how far each role's messages have been checked for being readable

	ctx      context.Context
	judges   []edge.Role
	findings []reports.Finding
	cited    []*trace.Entry
	blocked  string // why the step has no verdict
}

// Both is for a step that judges two roles.
func Both(first, second edge.Role) edge.Role { return first + "," + second }

// It defines a step. Its body runs after those before it have passed.
func (t *T) It(name string, judges edge.Role, title string, body func()) {
	t.it(name, judges, title, body)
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
	if f := (reports.Finding{Level: level, Want: want, Got: got}); !ok && !slices.Contains(t.findings, f) {
		t.findings = append(t.findings, f)
	}
}

// Failed reports whether the step has found a violation.
func (t *T) Failed() bool { return slices.ContainsFunc(t.findings, isError) }

// Stop ends a step that has failed or is blocked.
func (t *T) Stop() { ginkgo.Fail(t.account(), 2) }

func (t *T) account() string {
	lines := []string{t.blocked}
	for _, f := range t.findings {
		lines = append(lines, fmt.Sprintf("%s: want %s\n  got %s", f.Level, f.Want, f.Got))
	}
	return strings.TrimSpace(strings.Join(lines, "\n"))
}

func isError(f reports.Finding) bool { return f.Level == reports.Error }

// Given runs a precondition. If that goes wrong the step is inconclusive, not
// failed, and nothing in it counts as the step's evidence.
func (t *T) Given(what string, precondition func()) {
	findings, cited := t.findings, t.cited
	t.findings = nil
	func() {
		defer func() {
			if i := slices.IndexFunc(t.findings, isError); i >= 0 && t.blocked == "" {
				t.blocked = fmt.Sprintf("needs that %s: wanted %s, got %s", what, t.findings[i].Want, t.findings[i].Got)
			}
			t.findings, t.cited = findings, cited
		}()
		precondition()
	}()
	if t.blocked != "" {
		t.Stop()
	}
}

// Do works a control of the lab, which must succeed.
func (t *T) Do(what string, control func(context.Context) error) {
	ctx, cancel := context.WithTimeout(t.ctx, t.waits.Message)
	defer cancel()
	if err := control(ctx); err != nil {
		t.checkInterrupt()
		// These say nothing about any role. A peer's warning may carry them as text.
		for _, local := range []error{syscall.EMFILE, syscall.ENFILE, syscall.ENOBUFS, syscall.ENOMEM} {
			if strings.Contains(err.Error(), local.Error()) {
				t.blocked = "the lab ran out of resources: " + err.Error()
				t.Stop()
			}
		}
		t.Require(false, what, err.Error())
	}
}

func (t *T) checkInterrupt() {
	if t.ctx.Err() != nil {
		t.blocked = reports.Interrupted
		t.Stop()
	}
}

// Arrives waits for the first entry that matches, past or future, and cites it. It returns nil if none comes.
func (t *T) Arrives(m trace.Match) *trace.Entry {
	ctx, cancel := context.WithTimeout(t.ctx, t.waits.Message)
	defer cancel()
	e := t.Lab.Trace.Await(ctx, m)
	if e == nil {
		t.checkInterrupt()
		return nil
	}
	t.cite(e)
	return e
}

// Await is Arrives for an entry that must come.
func (t *T) Await(m trace.Match) *trace.Entry {
	e := t.Arrives(m)
	if e == nil {
		t.Require(false, fmt.Sprintf("%v within %v", m, t.waits.Message), "none; "+t.instead(m))
	}
	return e
}

// Observe is Await for a message that only has to come: the message rules are not applied to it.
func (t *T) Observe(m trace.Match) {
	judges := t.judges
	t.judges = nil
	defer func() { t.judges = judges }()
	t.Await(m)
}

// instead words the latest different messages that came in place of m.
func (t *T) instead(m trace.Match) string {
	const most = 4
	var kinds, shown []string
	others := t.Lab.Trace.All(m.Near())
	for _, e := range slices.Backward(others) {
		if kind := fmt.Sprint(e.Name(), e.To, e.Interface); !slices.Contains(kinds, kind) && len(kinds) < most {
			kinds, shown = append(kinds, kind), slices.Insert(shown, 0, e.String())
		}
	}
	if shown == nil {
		return "nothing else came either"
	}
	return fmt.Sprintf("%d other messages came, lately: %s", len(others), strings.Join(shown, ", "))
}

// All returns and cites the entries so far that match.
func (t *T) All(m trace.Match) []*trace.Entry {
	entries := t.Lab.Trace.All(m)
	for _, e := range entries {
		t.cite(e)
	}
	return entries
}

// Never expects that nothing so far matches. Something that must come later,
// or StayQuiet, has to show first that the time for it has passed.
func (t *T) Never(m trace.Match) {
	if entries := t.All(m); len(entries) > 0 {
		t.Expect(false, "no "+strings.TrimPrefix(m.String(), "a "), fmt.Sprintf("%d, the first being %v", len(entries), entries[0]))
	}
}

// StayQuiet waits out the window in which an unwanted message would show.
func (t *T) StayQuiet() { t.pause(t.waits.Quiet) }

// NextPacket waits until the next media packet is due.
func (t *T) NextPacket() { t.pause(t.waits.Packet) }

func (t *T) pause(d time.Duration) {
	select {
	case <-time.After(d):
	case <-t.ctx.Done():
		t.checkInterrupt()
	}
}

// Now returns the present point in the trace.
func (t *T) Now() trace.Mark { return t.Lab.Trace.Now() }

// sweep cites what the judged roles have sent that cannot be read, whichever step was running then.
func (t *T) sweep() {
	now := t.Now()
	for _, role := range t.judges {
		t.All(trace.Message().From(role).Since(t.swept[role]).Where("", func(e *trace.Entry) bool { return e.Err() != nil }))
		t.swept[role] = now
	}
}

// cite makes e part of the step's evidence. A message of the judged role must also be well-formed.
func (t *T) cite(e *trace.Entry) {
	if slices.Contains(t.cited, e) {
		return
	}
	t.cited = append(t.cited, e)
	if !slices.Contains(t.judges, e.From) {
		return
	}
	for _, f := range rules.Check(e) {
		// Said once, since a fault in one media packet is usually in all.
		if !slices.ContainsFunc(t.findings, func(other reports.Finding) bool { return other.Want == f.Want }) {
			t.findings = append(t.findings, f)
		}
	}
}
