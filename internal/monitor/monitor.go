// Package monitor gives a role one lock, with timers that fire under it and
// goroutines that end when the role stops.
package monitor

import (
	"context"
	"errors"
	"sync"
	"time"
)

// ErrStopped says that the role has been closed.
var ErrStopped = errors.New("closed")

// Monitor is the lock. All methods but Stop need it held.
type Monitor struct {
	sync.Mutex

	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	timers  map[*Timer]struct{}
	changed chan struct{}
}

// New returns a running monitor.
func New() *Monitor {
	ctx, cancel := context.WithCancel(context.Background())
	return &Monitor{ctx: ctx, cancel: cancel, timers: map[*Timer]struct{}{}}
}

// Stopped reports whether Stop has been called.
func (m *Monitor) Stopped() bool { return m.ctx.Err() != nil }

// Go runs f without the lock, unless the monitor has stopped. Stop ends its context and waits for it.
func (m *Monitor) Go(f func(context.Context)) {
	if !m.Stopped() {
		m.running.Go(func() { f(m.ctx) })
	}
}

// Unlocked releases the lock while f waits for the network.
func (m *Monitor) Unlocked(f func()) {
	m.Unlock()
	defer m.Lock()
	f()
}

// Signal makes each Await test its condition again.
func (m *Monitor) Signal() {
	if m.changed != nil {
		close(m.changed)
		m.changed = nil
	}
}

// Await releases the lock until done holds.
func (m *Monitor) Await(ctx context.Context, done func() bool) error {
	for !done() {
		if m.Stopped() {
			return ErrStopped
		} else if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if m.changed == nil {
			m.changed = make(chan struct{})
		}
		changed := m.changed
		m.Unlocked(func() {
			select {
			case <-changed:
			case <-ctx.Done():
			case <-m.ctx.Done():
			}
		})
	}
	return nil
}

// Timer is a call that is due later. The zero value is not set.
type Timer struct{ timer *time.Timer }

// Set makes t call f under the lock after d, in place of any earlier setting.
func (m *Monitor) Set(t *Timer, d time.Duration, f func()) {
	m.Cancel(t)
	if m.Stopped() {
		return
	}
	var this *time.Timer
	this = time.AfterFunc(d, func() {
		m.Lock()
		defer m.Unlock()
		if t.timer == this { // else it was cancelled while it waited for the lock
			m.Cancel(t)
			f()
		}
	})
	t.timer, m.timers[t] = this, struct{}{}
}

// SetDeadline is Set for an instant. The zero time cancels.
func (m *Monitor) SetDeadline(t *Timer, at time.Time, f func()) {
	if at.IsZero() {
		m.Cancel(t)
	} else {
		m.Set(t, time.Until(at), f)
	}
}

// Cancel makes sure that t does not fire.
func (m *Monitor) Cancel(t *Timer) {
	if t.timer != nil {
		t.timer.Stop()
		t.timer = nil
		delete(m.timers, t)
	}
}

// IsSet reports whether t is due to fire.
func (t *Timer) IsSet() bool { return t.timer != nil }

// Stop cancels the timers and waits for the goroutines.
func (m *Monitor) Stop() {
	m.Lock()
	m.cancel()
	for t := range m.timers {
		m.Cancel(t)
	}
	m.Unlock()
	m.running.Wait()
}
