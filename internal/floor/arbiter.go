// Package floor holds the two state machines of on-network floor control
// (TS 24.380 6.2.4 and 6.3.4). They have no sockets and no clock: each call
// takes the time and returns what to send.
package floor

import (
	"math"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

const maxQueue = mediactl.NotQueued - 1

// Member is a participant as the arbiter knows it.
type Member struct {
	ID          string
	SSRC        [mc.Media]uint32 // what it must send its media as
	MaxPriority uint8
	Queueing    bool
	ReceiveOnly bool
}

// Send is a message for one member or, if To is nil, for all but the holder.
type Send struct {
	To      *Member
	Message mediactl.Message
	// PreferBearer sends it on the subchannel if To listens there.
	PreferBearer bool
}

type request struct {
	member   *Member
	priority uint8
}

// Arbiter is the floor control server of one call.
type Arbiter struct {
	ssrc       uint32
	timers     mc.Timers
	preemptive uint8

	members  int
	holder   request
	queue    []request
	sequence uint16
	out      []Send

	since                 time.Time // of the grant, or of the floor falling idle
	firstMedia, lastMedia time.Time
	revoked               mediactl.Cause // not 0 while the holder has its grace
	graceEnds             time.Time
	repeatAt              time.Time // of Idle, Granted or Revoke, whichever the state has
	repeats               int
	inactive              bool
}

// NewArbiter returns an idle floor. preemptive is as in mc.Group.
func NewArbiter(now time.Time, ssrc uint32, timers mc.Timers, preemptive uint8) *Arbiter {
	return &Arbiter{ssrc: ssrc, timers: timers.WithDefaults(), preemptive: preemptive, since: now}
}

// Holder returns the member whose media is passed on, or nil.
func (a *Arbiter) Holder() *Member { return a.holder.member }

// Receives reports whether a member is to get the media, which with a floor all are.
func (a *Arbiter) Receives(*Member) bool { return true }

// Inactive reports whether the floor has been idle for T4.
func (a *Arbiter) Inactive() bool { return a.inactive }

// Join adds a member and tells it the state of the floor.
func (a *Arbiter) Join(m *Member) []Send {
	a.members++
	a.announce(m)
	return a.flush()
}

// Leave removes a member.
func (a *Arbiter) Leave(now time.Time, m *Member) []Send {
	a.members--
	a.dequeue(m)
	if m == a.holder.member {
		a.pass(now)
	} else if a.members == 1 && a.holder.member != nil {
		a.revoke(now, mediactl.RevokeOnlyClient)
	}
	return a.flush()
}

// Receive handles a member's message.
func (a *Arbiter) Receive(now time.Time, from *Member, m mediactl.Message) []Send {
	if m.AckRequired {
		a.out = append(a.out, Send{To: from, Message: mediactl.Ack(m, a.ssrc, mediactl.FromControlling)})
	}
	switch m.Type {
	case mediactl.FloorRequest:
		asked, _ := mediactl.Priority.In(m)
		a.request(now, request{from, min(asked, from.MaxPriority)})
	case mediactl.FloorRelease:
		if from == a.holder.member {
			a.pass(now)
		} else {
			a.dequeue(from)
			a.announce(from)
		}
	case mediactl.FloorQueuePositionRequest:
		a.tellPosition(from)
	default:
	}
	return a.flush()
}

func (a *Arbiter) request(now time.Time, r request) {
	switch {
	case r.member == a.holder.member:
		if a.revoked == 0 {
			a.sendGranted(now) // the first was lost
		}
	case r.member.ReceiveOnly:
		a.deny(r.member, mediactl.DenyReceiveOnly)
	case a.members < 2:
		a.deny(r.member, mediactl.DenyOnlyParticipant)
	case a.holder.member == nil:
		a.grant(now, r)
	case slices.Contains(a.queue, r):
		a.tellQueued(r.member) // a repeat keeps its place
	case a.preempts(r):
		a.enqueue(r)
		a.revoke(now, mediactl.RevokePreempted)
	case !r.member.Queueing:
		a.deny(r.member, mediactl.DenyFloorTaken)
	case len(a.queue) >= maxQueue:
		a.deny(r.member, mediactl.DenyQueueFull)
	default:
		a.enqueue(r)
	}
}

// preempts: only one pre-emptive request waits at a time (6.3.4.4.7).
func (a *Arbiter) preempts(r request) bool {
	return a.preemptive != 0 && r.priority >= a.preemptive && a.holder.priority < a.preemptive &&
		(len(a.queue) == 0 || a.queue[0].priority < a.preemptive)
}

// enqueue puts r behind all requests of the same or a higher priority.
func (a *Arbiter) enqueue(r request) {
	a.dequeue(r.member)
	place := slices.IndexFunc(a.queue, func(other request) bool { return other.priority < r.priority })
	if place < 0 {
		place = len(a.queue)
	}
	a.queue = slices.Insert(a.queue, place, r)
	a.tellQueued(r.member)
}

func (a *Arbiter) dequeue(m *Member) {
	a.queue = slices.DeleteFunc(a.queue, func(r request) bool { return r.member == m })
}

func (a *Arbiter) grant(now time.Time, r request) {
	a.enter(now, r)
	a.sendGranted(now)
	a.announce(nil)
}

// pass gives the floor to the head of the queue, or makes it idle.
func (a *Arbiter) pass(now time.Time) {
	if len(a.queue) == 0 {
		a.enter(now, request{})
		a.announce(nil)
		a.repeatAt = now.Add(a.timers.IdleRepeat)
		return
	}
	next := a.queue[0]
	a.queue = a.queue[1:]
	a.grant(now, next)
	// The member has stopped repeating its request, so the repeats are ours.
	a.repeatAt = now.Add(a.timers.GrantedRepeat)
}

func (a *Arbiter) enter(now time.Time, holder request) {
	a.holder, a.since, a.revoked, a.repeats, a.inactive = holder, now, 0, 1, false
	a.firstMedia, a.lastMedia, a.repeatAt = time.Time{}, time.Time{}, time.Time{}
}

func (a *Arbiter) revoke(now time.Time, cause mediactl.Cause) {
	if a.revoked == 0 {
		a.revoked, a.graceEnds, a.repeatAt = cause, now.Add(a.timers.Grace), now.Add(a.timers.RevokeRepeat)
		a.sendRevoke()
	}
}

func (a *Arbiter) send(to *Member, t mediactl.Type, fields ...mediactl.Field) {
	indicator := mediactl.FloorIndicator.Of(mediactl.NormalCall | mediactl.QueueingSupported)
	a.out = append(a.out, Send{To: to, Message: mediactl.New(t, a.ssrc, append(fields, indicator)...)})
}

func (a *Arbiter) flush() []Send {
	out := a.out
	a.out = nil
	return out
}

// announce sends Floor Taken or Floor Idle, which share one counter.
func (a *Arbiter) announce(to *Member) {
	a.sequence++
	number := mediactl.SequenceNumber.Of(a.sequence)
	if h := a.holder.member; h != nil {
		a.send(to, mediactl.FloorTaken, mediactl.GrantedParty.Of(h.ID), mediactl.PermissionToRequest.Of(1), number, mediactl.GrantedSSRC.Of(h.SSRC[mc.Audio]))
	} else {
		a.send(to, mediactl.FloorIdle, number)
	}
}

func (a *Arbiter) sendGranted(now time.Time) {
	left := a.timers.StopTalking
	if !a.firstMedia.IsZero() {
		left -= now.Sub(a.firstMedia)
	}
	seconds := uint16(min(max(math.Ceil(left.Seconds()), 1), math.MaxUint16))
	h := a.holder
	a.send(h.member, mediactl.FloorGranted, mediactl.Duration.Of(seconds), mediactl.GrantedSSRC.Of(h.member.SSRC[mc.Audio]), mediactl.Priority.Of(h.priority))
}

func (a *Arbiter) sendRevoke() {
	a.send(a.holder.member, mediactl.FloorRevoke, mediactl.RejectCause.Of(a.revoked))
}

func (a *Arbiter) deny(m *Member, cause mediactl.Cause) {
	a.dequeue(m)
	a.send(m, mediactl.FloorDeny, mediactl.RejectCause.Of(cause))
}

func (a *Arbiter) tellQueued(m *Member) {
	if m.Queueing {
		a.tellPosition(m)
	}
}

func (a *Arbiter) tellPosition(m *Member) {
	place := mediactl.QueuePlace{Position: mediactl.NotQueued}
	if i := slices.IndexFunc(a.queue, func(r request) bool { return r.member == m }); i >= 0 {
		place = mediactl.QueuePlace{Position: uint8(min(i+1, maxQueue)), Priority: a.queue[i].priority}
	}
	a.send(m, mediactl.FloorQueuePositionInfo, mediactl.QueueInfo.Of(place))
}
