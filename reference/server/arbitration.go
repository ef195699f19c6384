package server

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/floor"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/relay"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// arbiter is floor control or transmission control.
type arbiter interface {
	Join(*floor.Member) []floor.Send
	Leave(time.Time, *floor.Member) []floor.Send
	Receive(time.Time, *floor.Member, mediactl.Message) []floor.Send
	Media(first, last time.Time)
	Tick(time.Time) []floor.Send
	Deadline(time.Time) time.Time
	Holder() *floor.Member
	Receives(*floor.Member) bool
	Inactive() bool
}

// receiveControl takes media control only from the address that a session agreed.
func (s *Server) receiveControl(b []byte, from netip.AddrPort) {
	s.mon.Lock()
	defer s.mon.Unlock()
	for m := range mediactl.Messages(b) {
		se := s.byControl[from]
		if se != nil && m.Type == s.dialect.Request {
			s.actsInCall(se)
		}
		switch {
		case se == nil:
			return
		case m.Type == mediactl.Acknowledgement:
			s.acknowledged(se, m)
		case !m.Type.IsArbitration() || se.leg == nil:
		case se.leg.call.relayed():
			s.passUp(se.leg, m)
		default:
			c := se.leg.call
			c.noteMedia()
			s.sendDecisions(c, c.arbiter.Receive(time.Now(), &se.leg.Member, m))
		}
	}
}

func (c *call) noteMedia() {
	var first, last time.Time
	for _, route := range c.routes {
		if route != nil {
			began, latest := route.Activity()
			if first = floor.Earliest(first, began); latest.After(last) {
				last = latest
			}
		}
	}
	c.arbiter.Media(first, last)
}

func (s *Server) floorTimerFired(c *call) {
	c.noteMedia()
	s.sendDecisions(c, c.arbiter.Tick(time.Now()))
	if c.arbiter.Inactive() && c.group.Type == mc.Prearranged {
		s.endCall(c)
	}
}

// sendDecisions acts on what the arbiter decided. The media path is ready
// before the grant leaves, so the first packet is never lost.
func (s *Server) sendDecisions(c *call, sends []floor.Send) {
	s.setTalker(c, c.legOf(c.arbiter.Holder()))
	takenFollows := slices.ContainsFunc(sends, func(send floor.Send) bool { return send.To == nil && send.Message.Type == s.dialect.Taken })
	s.distribute(c, takenFollows && s.config.MBMS.DeferMap)
	for _, send := range sends {
		if to := c.legOf(send.To); to != nil && (!send.PreferBearer || !to.hearsBroadcast()) {
			s.unicast(to.session, send.Message)
			continue
		}
		s.broadcast(c, send.Message)
		for _, l := range c.legs {
			if send.To == nil && l != c.talker && l.needsUnicast() {
				s.unicast(l.session, send.Message)
			}
		}
	}
	s.mon.SetDeadline(&c.floorTimer, c.arbiter.Deadline(time.Now()), func() { s.floorTimerFired(c) })
}

// needsUnicast: a participating server gets everything, and decides for its own users.
func (l *leg) needsUnicast() bool { return l.session.user.remote || !l.listed && !l.onMBMS() }

func (c *call) legOf(m *floor.Member) *leg {
	if i := slices.IndexFunc(c.legs, func(l *leg) bool { return &l.Member == m }); i >= 0 {
		return c.legs[i]
	}
	return nil
}

func (s *Server) setTalker(c *call, talker *leg) {
	if talker == c.talker {
		return
	}
	c.talker = talker
	for medium, route := range c.routes {
		if c.routes[medium] = nil; route != nil {
			route.Close()
		}
		if talker == nil || !talker.session.streams.RTP[medium].Addr.IsValid() || !s.carries(mc.Medium(medium)) {
			continue
		}
		c.routes[medium] = s.relays[medium].Open(talker.session.streams.RTP[medium].Addr, talker.SSRC[medium])
		if c.relayed() {
			c.inlets[medium].Ignore(talker.SSRC[medium])
		}
	}
}

// reroute gives the media one copy for each bearer, one for each other server,
// and one for each member who hears no bearer.
func (c *call) reroute() {
	for medium, route := range c.routes {
		inlet := c.inlets[medium]
		if route == nil && inlet == nil {
			continue
		}
		outputs := c.outputs(mc.Medium(medium))
		if inlet != nil {
			// A grant of an early release has no SSRC to know the talker's echo by. Nobody else may talk meanwhile.
			if route != nil && c.talker.SSRC[medium] == 0 {
				inlet.Set(nil, nil)
			} else {
				inlet.Set(c.sources(mc.Medium(medium)), outputs)
			}
		}
		if inlet != nil && route != nil {
			upstream := c.uplinks[c.talker.session.user].upstream.RTP[medium]
			outputs = append(slices.Clip(outputs), relay.Output{To: upstream.Addr, PayloadType: upstream.PayloadType, Via: inlet})
		}
		if route != nil {
			route.SetOutputs(outputs)
		}
	}
}

func (c *call) outputs(medium mc.Medium) (outputs []relay.Output) {
	for _, m := range c.mappings {
		if m.carriesMedia() && m.media[medium].To.IsValid() {
			outputs = append(outputs, m.media[medium])
		}
	}
	for _, l := range c.legs {
		stream := l.session.streams.RTP[medium]
		out := relay.Output{To: stream.Addr, PayloadType: stream.PayloadType}
		switch {
		case l == c.talker || !stream.Addr.IsValid() || !l.needsUnicast():
		case l.session.user.remote:
			if !slices.Contains(outputs, out) {
				outputs = append(outputs, out)
			}
		case c.relayed() || c.arbiter.Receives(&l.Member):
			outputs = append(outputs, out)
		}
	}
	return outputs
}

func (s *Server) unicast(se *session, m mediactl.Message) {
	s.logUnsent(s.control.Send(s.encode(m), se.streams.Control))
}
