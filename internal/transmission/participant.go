package transmission

import (
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/floor"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// Participant is a client's side of the transmission control of one call.
type Participant struct {
	*floor.Participant
	user   string
	ssrc   uint32
	repeat time.Duration

	videoSSRC uint32
	offered   []mediactl.Field // names the transmission that can be received
	receiving bool
	repeatAt  time.Time // T103, while a Receive Media Request is open
	repeats   int
}

// NewParticipant returns a participant that neither transmits nor receives.
func NewParticipant(user string, ssrc uint32, timers mc.Timers) *Participant {
	return &Participant{Participant: floor.NewParticipant(user, ssrc, timers), user: user, ssrc: ssrc, videoSSRC: ^ssrc, repeat: timers.WithDefaults().RequestRepeat}
}

// MediaSSRC returns the source that one of the user's media is sent as.
func (p *Participant) MediaSSRC(m mc.Medium) uint32 {
	if m == mc.Video {
		return p.videoSSRC
	}
	return p.Participant.MediaSSRC(m)
}

// Renders reports whether media is to be shown: the user accepted it, or reception is automatic.
func (p *Participant) Renders() bool { return p.receiving }

// Press asks to transmit.
func (p *Participant) Press(now time.Time, priority uint8) floor.Output {
	return p.translate(p.Participant.Press(now, priority))
}

// Release ends the transmission, or gives up a place in the queue.
func (p *Participant) Release(now time.Time) floor.Output {
	return p.translate(p.Participant.Release(now))
}

// Accept asks to receive the transmission that the user was told of. It reports false if there is none.
func (p *Participant) Accept(now time.Time) (floor.Output, bool) {
	if p.offered == nil || p.receiving {
		return floor.Output{}, p.receiving
	}
	p.repeats = 0
	return floor.Output{Messages: []mediactl.Message{p.request(now)}}, true
}

func (p *Participant) request(now time.Time) mediactl.Message {
	p.repeatAt, p.repeats = now.Add(p.repeat), p.repeats+1
	return mediactl.New(mediactl.ReceiveMediaRequest, p.ssrc, p.offered...)
}

// Receive handles a message that came by unicast or on the subchannel.
func (p *Participant) Receive(now time.Time, m mediactl.Message, onSubchannel bool) floor.Output {
	asFloor := mediactl.Message{Type: video.Translate(m.Type, speech), SSRC: m.SSRC, Fields: m.Fields}
	if m.Type == mediactl.TransmissionEndNotify {
		asFloor.Type = speech.Idle
	}
	if granted, ok := mediactl.VideoSSRC.In(m); ok && m.Type == video.Granted && !onSubchannel {
		p.videoSSRC = granted
	}
	out := p.translate(p.Participant.Receive(now, asFloor, onSubchannel))
	if m.AckRequired && !onSubchannel {
		out.Messages = slices.Insert(out.Messages, 0, mediactl.Ack(m, p.ssrc, mediactl.FromParticipant))
	}
	if slices.ContainsFunc(out.Indications, func(i mc.Indication) bool { return i.Kind == mc.FloorTaken }) {
		p.notified(m)
	}
	if m.Type == mediactl.ReceiveMediaResponse && !p.repeatAt.IsZero() {
		if p.repeatAt, p.receiving = (time.Time{}), mediactl.GrantsReception(m); p.receiving {
			out.Indications = append(out.Indications, mc.Indication{Kind: mc.ReceptionGranted})
		}
	}
	return out
}

func (p *Participant) notified(m mediactl.Message) {
	transmitter, _ := mediactl.GrantedParty.In(m)
	audio, _ := mediactl.GrantedSSRC.In(m)
	picture, _ := mediactl.VideoSSRC.In(m)
	p.offered = identify(&floor.Member{ID: transmitter, SSRC: [mc.Media]uint32{audio, picture}})
	mode, given := mediactl.ReceptionMode.In(m)
	p.receiving, p.repeatAt = given && mode == mediactl.Automatic, time.Time{}
}

// Deadline returns when to call Tick, or zero if no timer runs.
func (p *Participant) Deadline() time.Time {
	return floor.Earliest(p.Participant.Deadline(), p.repeatAt)
}

// Tick handles the timers that have run out.
func (p *Participant) Tick(now time.Time) floor.Output {
	out := p.translate(p.Participant.Tick(now))
	if !p.repeatAt.IsZero() && !now.Before(p.repeatAt) {
		if p.repeatAt = (time.Time{}); p.repeats < mc.Repeats {
			out.Messages = append(out.Messages, p.request(now))
		}
	}
	return out
}

func (p *Participant) translate(out floor.Output) floor.Output {
	for i, m := range out.Messages {
		if m.Type = speech.Translate(m.Type, video); m.Type == video.Release {
			own := &floor.Member{ID: p.user, SSRC: [mc.Media]uint32{p.MediaSSRC(mc.Audio), p.videoSSRC}}
			m.Fields = append(identify(own), m.Fields...)
		}
		out.Messages[i] = m
	}
	if slices.ContainsFunc(out.Indications, func(i mc.Indication) bool { return i.Kind == mc.FloorIdle }) {
		p.offered, p.receiving, p.repeatAt = nil, false, time.Time{}
	}
	return out
}
