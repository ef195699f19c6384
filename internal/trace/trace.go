// Package trace is the one ordered record of a lab's messages. Verdicts and
// captures both come from it.
//
// A message between two roles of the lab is recorded as it leaves its sender,
// so it always stands before its effects. One from an external role is
// recorded as it arrives.
package trace

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
)

// Trace is an edge.Observer. Reading from it consumes nothing.
type Trace struct {
	mu       sync.Mutex
	entries  []*Entry
	frames   []*Entry // the entry that each datagram or stream message first gave
	frame    int
	grown    chan struct{}
	owners   map[edge.Endpoint]edge.Role
	closed   map[edge.Endpoint]bool
	external edge.Role
	onAir    map[string]*Entry // by bytes: the latest such packet on M1
	said     originals
	shapes   map[shape]bool // of what the lab has sent, if a role is external
	size
}

// New returns an empty trace.
func New() *Trace {
	return &Trace{owners: map[edge.Endpoint]edge.Role{}, closed: map[edge.Endpoint]bool{}, onAir: map[string]*Entry{}, shapes: map[shape]bool{}}
}

// External credits role with every socket that the lab does not have open. Call it before any other use.
func (t *Trace) External(role edge.Role) { t.external = role }

// Opened notes whose an endpoint is.
func (t *Trace) Opened(role edge.Role, e edge.Endpoint) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.owners[e] = role
	delete(t.closed, e)
}

// Closed notes that the kernel may give an endpoint's port to the external role.
func (t *Trace) Closed(_ edge.Role, e edge.Endpoint) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.external != "" {
		t.closed[e] = true
	}
}

func (t *Trace) roleAt(addr netip.AddrPort, tcp bool) edge.Role {
	e := edge.Endpoint{Addr: addr, TCP: tcp}
	if role, ok := t.owners[e]; ok && !t.closed[e] {
		return role
	} else if addr.Addr().IsMulticast() {
		return ""
	}
	return t.external
}

// isRecorded reports whether a message that has arrived came from the lab.
func (t *Trace) isRecorded(m edge.Message) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	from := edge.Endpoint{Addr: m.Src, TCP: m.TCP}
	role, ours := t.owners[from]
	return ours && (!t.closed[from] || t.shapes[shape{role, flow{m.Src, m.Dst}, len(m.Bytes)}])
}

// shape tells a late message from a socket that the lab has closed from one of its port's next owner.
type shape struct {
	sender edge.Role
	flow
	octets int
}

// Preview returns the entries that sending m would give, and records nothing.
func (t *Trace) Preview(m edge.Message) []*Entry {
	m.Bytes = slices.Clone(m.Bytes)
	entries := Decode(m)
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, e := range entries {
		e.From, e.To, e.Index = t.roleAt(m.Src, m.TCP), t.roleAt(m.Dst, m.TCP), len(t.entries)
	}
	return entries
}

// Sent records a message of a role that the lab plays.
func (t *Trace) Sent(_ edge.Role, m edge.Message) { t.record(m) }

// Received records what a modem heard, and what came from outside the lab.
func (t *Trace) Received(role edge.Role, m edge.Message) {
	if m.Interface == edge.Radio {
		t.heard(role, m)
		return
	}
	if !t.isRecorded(m) {
		t.record(m)
	}
}

func (t *Trace) record(m edge.Message) {
	if t.Overflow() != nil {
		return
	}
	entries := t.Preview(m)
	if m.Interface == edge.SIP { // which has not been decoded yet
		redact(entries[0].Bytes)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.fits(len(m.Bytes), entries) {
		return
	} else if sender := entries[0].From; t.external != "" && sender != t.external {
		t.shapes[shape{sender, flow{m.Src, m.Dst}, len(m.Bytes)}] = true
	}
	t.frame += len(segments(m))
	t.frames = append(t.frames, entries[0])
	if m.Interface == edge.M1 {
		t.onAir[string(m.Bytes)] = entries[0]
	}
	t.said.note(entries[0])
	t.add(t.frame, entries...)
}

// heard adds no frame: a multicast packet is on the wire once, however many hear it.
func (t *Trace) heard(role edge.Role, m edge.Message) {
	entries := t.Preview(m)
	t.mu.Lock()
	defer t.mu.Unlock()
	frame := 0
	if sent := t.onAir[string(m.Bytes)]; sent != nil {
		frame = sent.Frame
	}
	for _, e := range entries {
		e.To = role
	}
	if t.fits(len(m.Bytes), entries) {
		t.add(frame, entries...)
	}
}

// Indicated records what a client told its user.
func (t *Trace) Indicated(role edge.Role, i mc.Indication) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if e := (&Entry{From: role, Indication: &i}); t.fits(len(i.Kind)+len(i.Group)+len(i.User)+len(i.Payload), []*Entry{e}) {
		t.add(0, e)
	}
}

func (t *Trace) add(frame int, entries ...*Entry) {
	now := time.Now()
	for _, e := range entries {
		e.Index, e.Frame, e.Time = len(t.entries), frame, now
		t.entries = append(t.entries, e)
	}
	t.wake()
}

func (t *Trace) wake() {
	if t.grown != nil {
		close(t.grown)
		t.grown = nil
	}
}

// Mark is a point in a trace.
type Mark int

// Now returns the point after all that is recorded so far.
func (t *Trace) Now() Mark {
	t.mu.Lock()
	defer t.mu.Unlock()
	return Mark(len(t.entries))
}

// snapshot returns the entries from a point on, and a channel that tells of more, or nil if none can come.
func (t *Trace) snapshot(from Mark) ([]*Entry, <-chan struct{}) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.grown == nil && t.overflow == nil {
		t.grown = make(chan struct{})
	}
	return t.entries[min(int(from), len(t.entries)):], t.grown
}

// All returns the entries so far that match.
func (t *Trace) All(m Match) []*Entry {
	entries, _ := t.snapshot(m.since)
	return slices.DeleteFunc(slices.Clone(entries), func(e *Entry) bool { return !m.Matches(e) })
}

// Await returns the first entry that matches, past or future, or nil if ctx ends or the trace overflows first.
func (t *Trace) Await(ctx context.Context, m Match) *Entry {
	for next := m.since; ; {
		entries, grown := t.snapshot(next)
		if i := slices.IndexFunc(entries, m.Matches); i >= 0 {
			return entries[i]
		} else if grown == nil {
			return nil
		}
		next += Mark(len(entries))
		select {
		case <-grown:
		case <-ctx.Done():
			return nil
		}
	}
}
