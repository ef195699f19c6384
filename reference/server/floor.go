package server

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/floor"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/relay"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// receiveControl takes media control only from the address that a session agreed.
func (s *Server) receiveControl(b []byte, from netip.AddrPort) {
	s.mon.Lock()
	defer s.mon.Unlock()
	for m := range mediactl.Messages(b) {
		switch se := s.byControl[from]; {
		case se == nil:
			return
		case m.Type == mediactl.Acknowledgement:
			s.acknowledged(se, m)
		case m.Type.IsFloorControl() && se.leg != nil:
			c := se.leg.call
			c.noteMedia()
			s.sendFloor(c, c.floor.Receive(time.Now(), &se.leg.Member, m))
		}
	}
}

func (c *call) noteMedia() {
	if c.route != nil {
		c.floor.Media(c.route.Activity())
	}
}

func (s *Server) floorTimerFired(c *call) {
	c.noteMedia()
	s.sendFloor(c, c.floor.Tick(time.Now()))
	if c.floor.Inactive() && c.group.Type == mc.Prearranged {
		s.endCall(c)
	}
}

// sendFloor acts on what the arbiter decided. The media path is ready before
// Floor Granted leaves, so the first packet is never lost.
func (s *Server) sendFloor(c *call, sends []floor.Send) {
	s.setTalker(c, c.legOf(c.floor.Holder()))
	takenFollows := slices.ContainsFunc(sends, func(send floor.Send) bool { return send.To == nil && send.Message.Type == mediactl.FloorTaken })
	s.distribute(c, takenFollows && s.config.MBMS.DeferMap)
	for _, send := range sends {
		if send.To != nil {
			s.unicast(c.legOf(send.To).session, send.Message)
			continue
		}
		s.broadcast(c, send.Message)
		for _, l := range c.legs {
			if l != c.talker && len(l.hears) == 0 {
				s.unicast(l.session, send.Message)
			}
		}
	}
	s.mon.SetDeadline(&c.floorTimer, c.floor.Deadline(time.Now()), func() { s.floorTimerFired(c) })
}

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
	if c.route != nil {
		c.route.Close()
	}
	if c.talker, c.route = talker, nil; talker != nil {
		c.route = s.relay.Open(talker.session.streams.Speech, talker.SSRC)
	}
}

// reroute gives the talker's media one copy for each bearer, and one for each member who hears none.
func (c *call) reroute() {
	if c.route == nil {
		return
	}
	var outputs []relay.Output
	for _, m := range c.mappings {
		outputs = append(outputs, relay.Output{To: m.bearer.userPlane, PayloadType: sdp.SpeechPayloadType, Wrap: m.media})
	}
	for _, l := range c.legs {
		if l != c.talker && len(l.hears) == 0 {
			outputs = append(outputs, relay.Output{To: l.session.streams.Speech, PayloadType: l.session.streams.PayloadType})
		}
	}
	c.route.SetOutputs(outputs)
}

func (s *Server) unicast(se *session, m mediactl.Message) {
	b, err := mediactl.Encode(m)
	if err == nil {
		err = s.control.Send(b, se.streams.Control)
	}
	if err != nil {
		s.log.Warn("cannot send", "message", m.Type, "user", se.user.ID, "error", err)
	}
}
