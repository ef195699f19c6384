package floor

import (
	"cmp"
	"time"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// Media tells when the holder's first and latest RTP packets came. It is enough
// to call it before Tick, so the media path never has to enter the arbiter.
func (a *Arbiter) Media(first, last time.Time) { a.firstMedia, a.lastMedia = first, last }

// Deadline returns when to call Tick, or zero if no timer runs.
func (a *Arbiter) Deadline(now time.Time) time.Time {
	switch {
	case a.holder.member == nil && a.inactive:
		return a.repeatAt
	case a.holder.member == nil:
		return Earliest(a.repeatAt, a.since.Add(a.timers.Inactivity))
	case a.revoked != 0:
		return Earliest(a.repeatAt, a.graceEnds)
	case a.firstMedia.IsZero():
		// T2 may have started unseen at any time since the last Tick.
		return Earliest(a.repeatAt, a.endOfRTP(), now.Add(a.timers.StopTalking/2))
	}
	return Earliest(a.endOfRTP(), a.firstMedia.Add(a.timers.StopTalking))
}

// Tick handles the timers that have run out.
func (a *Arbiter) Tick(now time.Time) []Send {
	switch {
	case a.holder.member == nil:
		a.inactive = due(now, a.since.Add(a.timers.Inactivity)) // T4
		if a.repeat(now, a.timers.IdleRepeat) {                 // T7
			a.announce(nil)
		}
	case a.revoked != 0 && due(now, a.graceEnds): // T3
		a.pass(now)
	case a.revoked != 0:
		if due(now, a.repeatAt) { // T8
			a.repeatAt = now.Add(a.timers.RevokeRepeat)
			a.sendRevoke()
		}
	case due(now, a.endOfRTP()): // T1
		a.pass(now)
	case a.firstMedia.IsZero():
		if a.repeat(now, a.timers.GrantedRepeat) { // T20
			a.sendGranted(now)
		}
	case due(now, a.firstMedia.Add(a.timers.StopTalking)): // T2
		a.revoke(now, mediactl.RevokeTooLong)
	}
	return a.flush()
}

func (a *Arbiter) endOfRTP() time.Time { return cmp.Or(a.lastMedia, a.since).Add(a.timers.EndOfRTP) }

// repeat reports whether a counted repeat is due, and plans the next.
func (a *Arbiter) repeat(now time.Time, interval time.Duration) bool {
	if !due(now, a.repeatAt) {
		return false
	}
	a.repeatAt = time.Time{}
	if a.repeats++; a.repeats < mc.Repeats {
		a.repeatAt = now.Add(interval)
	}
	return true
}

func due(now, at time.Time) bool { return !at.IsZero() && !now.Before(at) }

// Earliest returns the first of the times that are not zero.
func Earliest(times ...time.Time) (first time.Time) {
	for _, t := range times {
		if first.IsZero() || !t.IsZero() && t.Before(first) {
			first = t
		}
	}
	return first
}
