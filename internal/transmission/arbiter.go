// Package transmission holds the state machines of MCVideo transmission control
// (TS 24.581 clause 6), for one transmitter at a time. Who may transmit is
// decided as the floor is, by package floor; this package adds the second
// stream, and each user's choice to receive.
package transmission

import (
	"time"

	"github.com/mbmslab/mbmslab/internal/floor"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

var speech, video = mediactl.DialectOf(mc.MCPTT), mediactl.DialectOf(mc.MCVideo)

const refusedNoTransmission mediactl.Cause = 255

// Arbiter is the transmission control server of one call.
type Arbiter struct {
	*floor.Arbiter
	ssrc            uint32
	respondOnBearer bool

	emergency   bool
	transmitter *floor.Member
	receivers   map[*floor.Member]bool // who accepted the present transmission
}

// NewArbiter builds on an idle floor. With respondOnBearer, Receive Media
// Response goes on the subchannel, as TS 23.281 allows.
func NewArbiter(f *floor.Arbiter, ssrc uint32, respondOnBearer bool) *Arbiter {
	return &Arbiter{Arbiter: f, ssrc: ssrc, respondOnBearer: respondOnBearer, receivers: map[*floor.Member]bool{}}
}

// SetEmergency makes reception automatic from the next notification on.
func (a *Arbiter) SetEmergency() { a.emergency = true }

// Receives reports whether a member is to get the media.
func (a *Arbiter) Receives(m *floor.Member) bool { return a.emergency || a.receivers[m] }

// Join adds a member and tells it who transmits.
func (a *Arbiter) Join(m *floor.Member) []floor.Send { return a.translate(a.Arbiter.Join(m)) }

// Leave removes a member.
func (a *Arbiter) Leave(now time.Time, m *floor.Member) []floor.Send {
	delete(a.receivers, m)
	return a.translate(a.Arbiter.Leave(now, m))
}

// Tick handles the timers that have run out.
func (a *Arbiter) Tick(now time.Time) []floor.Send { return a.translate(a.Arbiter.Tick(now)) }

// Receive handles a member's message.
func (a *Arbiter) Receive(now time.Time, from *floor.Member, m mediactl.Message) (sends []floor.Send) {
	reply := func(message mediactl.Message) { sends = append(sends, floor.Send{To: from, Message: message}) }
	if m.AckRequired {
		reply(mediactl.Ack(m, a.ssrc, mediactl.FromControlling))
	}
	asFloor := mediactl.Message{Type: video.Translate(m.Type, speech), Fields: m.Fields}
	switch m.Type {
	case mediactl.ReceiveMediaRequest:
		return append(sends, a.reception(from, m))
	case mediactl.MediaReceptionEndRequest:
		delete(a.receivers, from)
		reply(mediactl.New(mediactl.MediaReceptionEndResponse, a.ssrc, m.Fields...))
	case mediactl.TransmissionEndRequest:
		reply(mediactl.New(mediactl.TransmissionEndResponse, a.ssrc, identify(from)...))
	case mediactl.TransmissionRelease:
		asFloor.Type = speech.Release
	default:
	}
	return append(sends, a.translate(a.Arbiter.Receive(now, from, asFloor))...)
}

func identify(m *floor.Member) []mediactl.Field {
	return []mediactl.Field{mediactl.GrantedParty.Of(m.ID), mediactl.GrantedSSRC.Of(m.SSRC[mc.Audio]), mediactl.VideoSSRC.Of(m.SSRC[mc.Video])}
}

func (a *Arbiter) reception(from *floor.Member, request mediactl.Message) floor.Send {
	wanted, named := mediactl.GrantedParty.In(request)
	if t := a.transmitter; t == nil || t == from || named && wanted != t.ID {
		return floor.Send{To: from, Message: mediactl.New(mediactl.ReceiveMediaResponse, a.ssrc,
			mediactl.Result.Of(false), mediactl.RejectCause.Of(refusedNoTransmission), mediactl.GrantedParty.Of(wanted))}
	}
	a.receivers[from] = true
	fields := append([]mediactl.Field{mediactl.Result.Of(true)}, identify(a.transmitter)...)
	return floor.Send{To: from, Message: mediactl.New(mediactl.ReceiveMediaResponse, a.ssrc, fields...), PreferBearer: a.respondOnBearer}
}

// translate words the floor's decisions as transmission control.
func (a *Arbiter) translate(sends []floor.Send) []floor.Send {
	if a.Holder() != a.transmitter {
		a.transmitter = a.Holder()
		clear(a.receivers)
	}
	for i := range sends {
		m := sends[i].Message.With(indicator(a.emergency))
		switch m.Type = speech.Translate(m.Type, video); m.Type {
		case video.Granted:
			m = m.With(mediactl.VideoSSRC.Of(a.transmitter.SSRC[mc.Video]))
		case video.Taken:
			m = Notification(m, a.transmitter.SSRC[mc.Video], a.emergency)
		default:
		}
		sends[i].Message = m
	}
	return sends
}

// Notification turns the fields of a Floor Taken into those of a Media Transmission Notification.
func Notification(taken mediactl.Message, videoSSRC uint32, emergency bool) mediactl.Message {
	mode := mediactl.Manual
	if emergency {
		mode = mediactl.Automatic
	}
	return mediactl.SequenceNumber.RemovedFrom(taken).With(indicator(emergency)).With(mediactl.VideoSSRC.Of(videoSSRC)).With(mediactl.ReceptionMode.Of(mode))
}

func indicator(emergency bool) mediactl.Field {
	if emergency {
		return mediactl.FloorIndicator.Of(mediactl.EmergencyCall)
	}
	return mediactl.FloorIndicator.Of(mediactl.NormalCall)
}
