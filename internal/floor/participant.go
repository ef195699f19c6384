package floor

import (
	"time"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

type state uint8

const (
	noPermission state = iota
	pendingRequest
	queued
	hasPermission
	pendingRelease
)

// Output is what a participant sends to the server and shows its user.
type Output struct {
	Messages    []mediactl.Message
	Indications []mc.Indication
}

// notification is an unnumbered Taken whose copy on the other path may still come.
type notification struct {
	talker       string
	onSubchannel bool
	until        time.Time
}

func (n notification) awaitsCopy(now time.Time, onSubchannel bool) bool {
	return onSubchannel != n.onSubchannel && now.Before(n.until)
}

// Participant is a client's side of the floor of one call.
type Participant struct {
	user   string
	ssrc   uint32
	timers mc.Timers

	state     state
	mediaSSRC uint32
	talker    string    // another user who has the floor
	talkEnds  time.Time // T103
	// staleUntil: the subchannel may lag behind a grant. Until our own Floor
	// Taken shows there, or this time, what it says is older than the grant.
	staleUntil time.Time
	// grantedAt: a grant has no number, so a Taken or Idle just after it may have been sent before it.
	grantedAt time.Time
	// A notification in MCVideo has no number, so what comes on the other path
	// may be older. That path is not believed until it has caught up.
	told, toldBefore notification

	pending  mediactl.Message // the Request or Release that is repeated
	repeatAt time.Time
	repeats  int

	numbered     bool
	numberSource uint32
	number       uint16

	out Output
}

// NewParticipant returns a participant without the floor.
func NewParticipant(user string, ssrc uint32, timers mc.Timers) *Participant {
	return &Participant{user: user, ssrc: ssrc, mediaSSRC: ssrc, timers: timers.WithDefaults()}
}

// MayTalk reports whether the user has the floor.
func (p *Participant) MayTalk() bool { return p.state == hasPermission }

// MediaSSRC returns the source that the user's media is sent as.
func (p *Participant) MediaSSRC(mc.Medium) uint32 { return p.mediaSSRC }

// Renders reports whether media is to be played, which with a floor it always is.
func (p *Participant) Renders() bool { return true }

// Press asks for the floor.
func (p *Participant) Press(now time.Time, priority uint8) Output {
	if p.state != hasPermission {
		p.begin(now, pendingRequest, mediactl.FloorRequest, mediactl.Priority.Of(priority))
	}
	return p.flush()
}

// Release gives up the floor, or a place in the queue.
func (p *Participant) Release(now time.Time) Output {
	if p.state != noPermission && p.state != pendingRelease {
		p.begin(now, pendingRelease, mediactl.FloorRelease)
	}
	return p.flush()
}

func (p *Participant) begin(now time.Time, s state, t mediactl.Type, fields ...mediactl.Field) {
	p.pending = mediactl.New(t, p.ssrc, append(fields, mediactl.FloorIndicator.Of(mediactl.NormalCall))...)
	p.state, p.repeatAt, p.repeats = s, now.Add(p.timers.RequestRepeat), 1
	p.out.Messages = append(p.out.Messages, p.pending)
}

func (p *Participant) settle(s state) { p.state, p.repeatAt = s, time.Time{} }

// Receive handles a message that came by unicast or on the subchannel.
func (p *Participant) Receive(now time.Time, m mediactl.Message, onSubchannel bool) Output {
	if m.AckRequired && !onSubchannel {
		p.out.Messages = append(p.out.Messages, mediactl.Ack(m, p.ssrc, mediactl.FromParticipant))
	}
	waiting := p.state == pendingRequest || p.state == queued
	switch {
	case m.Type == mediactl.FloorTaken, m.Type == mediactl.FloorIdle:
		p.announced(now, m, onSubchannel)
	case onSubchannel:
	case m.Type == mediactl.FloorGranted && waiting:
		if granted, ok := mediactl.GrantedSSRC.In(m); ok {
			p.mediaSSRC = granted
		}
		p.settle(hasPermission)
		p.grantedAt = now
		p.talker, p.talkEnds, p.told, p.staleUntil = "", time.Time{}, notification{}, now.Add(p.timers.RequestRepeat)
		p.indicate(mc.Indication{Kind: mc.FloorGranted})
	case m.Type == mediactl.FloorGranted && p.state == noPermission:
		p.begin(now, pendingRelease, mediactl.FloorRelease) // the user has stopped waiting
	case m.Type == mediactl.FloorDeny && waiting:
		p.settle(noPermission)
		p.indicate(mc.Indication{Kind: mc.FloorDenied})
	case m.Type == mediactl.FloorQueuePositionInfo && p.state == pendingRequest:
		p.settle(queued)
		p.indicate(mc.Indication{Kind: mc.FloorQueued})
	case m.Type == mediactl.FloorRevoke && p.state == hasPermission:
		p.begin(now, pendingRelease, mediactl.FloorRelease)
		p.indicate(mc.Indication{Kind: mc.FloorRevoked})
	}
	return p.flush()
}

func (p *Participant) announced(now time.Time, m mediactl.Message, onSubchannel bool) {
	if !p.isNews(m) {
		return
	}
	talker, _ := mediactl.GrantedParty.In(m)
	if talker == p.user {
		p.staleUntil = time.Time{}
		return
	}
	if p.state == hasPermission && onSubchannel && now.Before(p.staleUntil) {
		return
	}
	if p.state == hasPermission && !onSubchannel && now.Sub(p.grantedAt) < p.timers.RequestRepeat {
		return
	}
	if p.told.awaitsCopy(now, onSubchannel) {
		overtaken := p.toldBefore.awaitsCopy(now, onSubchannel) && talker == p.toldBefore.talker && talker != p.told.talker
		if overtaken {
			p.toldBefore = notification{}
		}
		// An old Idle on the subchannel is known by its number. The copy of
		// the notification may never come there: we may have joined after it.
		if overtaken || m.Type == mediactl.FloorIdle && !onSubchannel {
			return
		}
		p.told = notification{}
	}
	hadFloor := p.state == hasPermission || p.state == pendingRelease
	if hadFloor {
		p.settle(noPermission)
	}
	switch {
	case m.Type == mediactl.FloorTaken && (talker != p.talker || p.talkEnds.IsZero()):
		p.talker, p.talkEnds = talker, now.Add(p.timers.EndOfRTP)
		if _, numbered := mediactl.SequenceNumber.In(m); !numbered {
			p.toldBefore, p.told = p.told, notification{talker, onSubchannel, now.Add(p.timers.RequestRepeat)}
		}
		p.indicate(mc.Indication{Kind: mc.FloorTaken, User: talker})
	case m.Type == mediactl.FloorIdle && (hadFloor || !p.talkEnds.IsZero()):
		p.idle()
	}
}

// isNews drops copies and stragglers. Numbers compare only within one SSRC,
// since a server may count the subchannel apart.
func (p *Participant) isNews(m mediactl.Message) bool {
	number, ok := mediactl.SequenceNumber.In(m)
	if !ok {
		return true
	} else if p.numbered && m.SSRC == p.numberSource && int16(number-p.number) <= 0 {
		return false
	}
	p.numbered, p.numberSource, p.number = true, m.SSRC, number
	return true
}

func (p *Participant) idle() {
	p.talker, p.talkEnds = "", time.Time{}
	p.indicate(mc.Indication{Kind: mc.FloorIdle})
}

// Media notes that the talker's RTP came.
func (p *Participant) Media(now time.Time) {
	if !p.talkEnds.IsZero() {
		p.talkEnds = now.Add(p.timers.EndOfRTP)
	}
}

// Deadline returns when to call Tick, or zero if no timer runs.
func (p *Participant) Deadline() time.Time { return Earliest(p.repeatAt, p.talkEnds) }

// Tick handles the timers that have run out.
func (p *Participant) Tick(now time.Time) Output {
	if due(now, p.talkEnds) {
		p.idle()
	}
	switch {
	case !due(now, p.repeatAt):
	case p.repeats < mc.Repeats: // T100, T101
		p.repeats++
		p.repeatAt = now.Add(p.timers.RequestRepeat)
		p.out.Messages = append(p.out.Messages, p.pending)
	default:
		if p.state == pendingRequest {
			p.indicate(mc.Indication{Kind: mc.FloorDenied})
		}
		p.settle(noPermission)
	}
	return p.flush()
}

func (p *Participant) indicate(i mc.Indication) { p.out.Indications = append(p.out.Indications, i) }

func (p *Participant) flush() Output {
	out := p.out
	p.out = Output{}
	return out
}
