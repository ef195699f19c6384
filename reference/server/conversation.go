package server

import (
	"net/netip"
	"slices"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

const (
	subchannelMediaPort = 5000
	subchannelFloorPort = 5002
	generalPurposePort  = 5100
)

// conversation is a call's use of bearers, from a grant until the floor has
// been idle for T15 (TS 24.380 10.2).
type conversation struct {
	mappings  []*mapping
	repeat    monitor.Timer // T16, or T17 while unmapping
	silence   monitor.Timer // T15
	unmapping bool
}

// mapping is a call's subchannel on one bearer.
type mapping struct {
	bearer       *bearer
	channel      mediactl.Subchannel
	media, floor *mb2u.Template
	sent         bool // whether its first Map has gone
}

// distribute brings the call's subchannels and its media path in line with who
// talks and who listens. With deferMap, new subchannels wait for the next broadcast.
func (s *Server) distribute(c *call, deferMap bool) {
	for _, m := range slices.Clone(c.mappings) {
		if !c.hasListenerOn(m.bearer) {
			s.unmap(c, m)
		}
	}
	switch {
	case c.talker != nil:
		s.converse(c, deferMap)
	case len(c.mappings) > 0 && !c.silence.IsSet() && !c.unmapping:
		s.mon.Set(&c.silence, s.config.Timers.Conversation, func() { s.endConversation(c, 1) })
	}
	c.reroute()
}

func (c *call) hasListenerOn(b *bearer) bool {
	return slices.ContainsFunc(c.legs, func(l *leg) bool { return b.listeners[l.session.user] })
}

func (s *Server) converse(c *call, deferMap bool) {
	s.mon.Cancel(&c.silence)
	if c.unmapping { // the clients have left the subchannels, so they need the Map again
		c.unmapping = false
		s.mon.Cancel(&c.repeat)
		for _, m := range c.mappings {
			m.sent = false
		}
	}
	for _, b := range s.bearers.active {
		// With no subchannel free the call stays on unicast.
		if len(b.calls) < s.config.MBMS.Subchannels && !b.calls[c] && c.hasListenerOn(b) {
			s.addMapping(c, b)
		}
	}
	for _, m := range c.mappings {
		if !m.sent && !deferMap {
			s.sendMap(c, m)
		}
	}
	if len(c.mappings) > 0 && !c.repeat.IsSet() {
		s.planMapRepeat(c)
	}
}

func (s *Server) addMapping(c *call, b *bearer) {
	channel := mediactl.Subchannel{
		AudioLine: announcedAudioLine, FloorLine: announcedFloorLine,
		Address: c.group.address, MediaPort: subchannelMediaPort, FloorPort: subchannelFloorPort,
	}
	b.calls[c] = true
	c.mappings = append(c.mappings, &mapping{bearer: b, channel: channel, media: s.template(channel.Media()), floor: s.template(channel.Floor())})
}

func (s *Server) template(to netip.AddrPort) *mb2u.Template {
	t, err := mb2u.NewTemplate(netip.AddrPortFrom(s.config.Host.Addr, to.Port()), to)
	if err != nil {
		panic(err) // MBMS.validate has checked the addresses
	}
	return t
}

// planMapRepeat runs T16, which serves those who come late.
func (s *Server) planMapRepeat(c *call) {
	s.mon.Set(&c.repeat, s.config.Timers.MapRepeat, func() {
		for _, m := range c.mappings {
			s.sendMap(c, m)
		}
		if len(c.mappings) > 0 {
			s.planMapRepeat(c)
		}
	})
}

func (s *Server) sendMap(c *call, m *mapping, with ...mediactl.Message) {
	m.sent = true
	message := mediactl.New(mediactl.MapGroupToBearer, c.ssrc,
		mediactl.GroupID.Of(c.group.ID), mediactl.TMGI.Of(m.bearer.tmgi), mediactl.MBMSSubchannel.Of(m.channel))
	s.sendOnBearer(m.bearer, m.bearer.generalPurpose, append([]mediactl.Message{message}, with...)...)
}

// broadcast sends Floor Taken or Floor Idle once on each of the call's subchannels.
func (s *Server) broadcast(c *call, message mediactl.Message) {
	for _, m := range c.mappings {
		if !m.sent {
			s.sendMap(c, m, message)
		} else if !c.unmapping {
			s.sendOnBearer(m.bearer, m.floor, message)
		}
	}
}

// endConversation sends Unmap C17 times, T17 apart, and then frees the subchannels.
func (s *Server) endConversation(c *call, attempt int) {
	c.unmapping = true
	for _, l := range c.legs {
		l.hears = nil
	}
	if attempt == mc.Repeats {
		s.abandonConversation(c)
		return
	}
	for _, m := range c.mappings {
		s.sendUnmap(c, m)
	}
	s.mon.Set(&c.repeat, s.config.Timers.UnmapRepeat, func() { s.endConversation(c, attempt+1) })
}

// abandonConversation frees the subchannels with a single Unmap.
func (s *Server) abandonConversation(c *call) {
	c.unmapping = false
	s.mon.Cancel(&c.repeat)
	s.mon.Cancel(&c.silence)
	for _, m := range slices.Clone(c.mappings) {
		s.unmap(c, m)
	}
}

// unmap moves the listeners of one subchannel back to unicast, and then tells them.
func (s *Server) unmap(c *call, m *mapping) {
	isThis := func(other *mapping) bool { return other == m }
	c.mappings = slices.DeleteFunc(c.mappings, isThis)
	delete(m.bearer.calls, c)
	for _, l := range c.legs {
		l.hears = slices.DeleteFunc(l.hears, isThis)
	}
	c.reroute()
	s.sendUnmap(c, m)
}

func (s *Server) sendUnmap(c *call, m *mapping) {
	s.sendOnBearer(m.bearer, m.floor, mediactl.New(mediactl.UnmapGroupToBearer, c.ssrc, mediactl.GroupID.Of(c.group.ID)))
}

func (s *Server) sendOnBearer(b *bearer, flow *mb2u.Template, messages ...mediactl.Message) {
	payload, err := mediactl.Encode(messages...)
	if err == nil && !b.lost {
		err = s.userPlane.Send(flow.Wrap(payload), b.userPlane)
	}
	if err != nil {
		s.log.Warn("cannot send", "message", messages[0].Type, "tmgi", b.tmgi, "error", err)
	}
}
