package lab

import (
	"context"
	"slices"
	"sync"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/trace"
)

// Held is messages that are kept back, as a slow link would.
type Held struct {
	trace  *trace.Trace
	match  trace.Match
	caught chan struct{}

	mu       sync.Mutex
	waiting  []func() // each passes one on
	released bool
}

// Hold keeps back what role sends that matches. An external role's messages
// are out of the lab's reach until they arrive, so its SIP is kept back there.
func (l *Lab) Hold(role edge.Role, match trace.Match) *Held {
	h := &Held{trace: l.Trace, match: match, caught: make(chan struct{})}
	if role != l.Plan.External {
		host := l.Host(role)
		host.AddFilter(func(m edge.Message) []edge.Message {
			if h.keeps(m, func() { host.Emit(m) }) {
				return nil
			}
			return []edge.Message{m}
		})
		return h
	}
	h.match = match.From(role)
	for _, host := range l.hosts {
		host.AddGate(func(m edge.Message, deliver func([]byte)) {
			if b := slices.Clone(m.Bytes); !h.keeps(m, func() { deliver(b) }) {
				deliver(b)
			}
		})
	}
	return h
}

func (h *Held) keeps(m edge.Message, pass func()) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.released || !slices.ContainsFunc(h.trace.Preview(m), h.match.Matches) {
		return false
	}
	if h.waiting = append(h.waiting, pass); len(h.waiting) == 1 {
		close(h.caught)
	}
	return true
}

// Await waits until a message is held.
func (h *Held) Await(ctx context.Context) error {
	select {
	case <-h.caught:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Release passes on what was held, and holds no more.
func (h *Held) Release() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, pass := range h.waiting {
		pass()
	}
	h.waiting, h.released = nil, true
}
