package spec

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mbmslab/mbmslab/internal/trace"
)

// This file is how a step looks at the trace, and lets time pass.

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
