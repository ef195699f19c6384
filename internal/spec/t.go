package spec

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/mbmslab/mbmslab/internal/control"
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

// Arrives waits for the first entry that matches, past or future, and cites it. It returns nil if none comes.
func (t *T) Arrives(m trace.Match) *trace.Entry {
	ctx, cancel := context.WithTimeout(t.ctx, t.waits.Message)
	defer cancel()
	e := t.Lab.Trace.Await(ctx, m)
	if e == nil {
		t.checkInterrupt()
		t.checkControl()
		t.noteMiss(m)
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

// AwaitTimer is Await for what a role sends when a timer of this length runs out.
func (t *T) AwaitTimer(timer time.Duration, m trace.Match) *trace.Entry {
	t.waits.Message += timer
	defer func() { t.waits.Message -= timer }()
	return t.Await(m)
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

// Repeat does something until an entry matches, which must be within the time for a message.
func (t *T) Repeat(act func(), until trace.Match) {
	for end := time.Now().Add(t.waits.Message); len(t.Lab.Trace.All(until)) == 0; act() {
		if time.Now().After(end) {
			t.noteMiss(until)
			t.Require(false, fmt.Sprintf("%v within %v", until, t.waits.Message), "none")
		}
	}
}

// NoteGap puts the longest pause between the entries that match into the step's result.
func (t *T) NoteGap(media trace.Match) {
	t.mediaGap = new(float64(t.Lab.Trace.LongestPause(media).Microseconds()) / 1000)
}

// StayQuiet waits out the window in which an unwanted message would show.
func (t *T) StayQuiet() { t.pause(t.waits.Quiet) }

// Lapse lets part of a timer of the judged role run down.
func (t *T) Lapse(d time.Duration) { t.pause(d) }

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
