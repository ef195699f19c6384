package server

import (
	"slices"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// conversation is a call's use of bearers, from a grant until the floor has
// been idle for T15 (TS 24.380 10.2).
type conversation struct {
	mappings   []*mapping
	repeat     monitor.Timer // T16, or T17 while unmapping
	silence    monitor.Timer // T15
	conversing bool
	unmapping  bool
}

// mapping is a call's subchannel on one bearer. On an own bearer it lasts for
// a conversation; on a peer's, for the call.
type mapping struct {
	bearer      *bearer
	reservation string
	renewal     monitor.Timer

	granted bool
	sender  bool // false if another server sends this call
	byPeer  bool // the bearer's controller sends Map and Unmap
	channel mediactl.Subchannel
	outlet
	sent bool // whether this conversation's first Map has gone
}

func (m *mapping) carriesMedia() bool { return m.granted && m.sender }

func (m *mapping) mappedHere() bool { return m.carriesMedia() && !m.byPeer }

// distribute brings the call's subchannels and its media path in line with who
// talks and who listens. With deferMap, new subchannels wait for the next broadcast.
func (s *Server) distribute(c *call, deferMap bool) {
	if c.ended {
		return
	}
	for _, m := range slices.Clone(c.mappings) {
		if !c.hasListenerOn(m.bearer) {
			s.unmap(c, m)
		}
	}
	if c.talker != nil || c.remoteTalker != "" {
		s.converse(c)
	} else if c.conversing && !c.silence.IsSet() {
		s.mon.Set(&c.silence, s.config.Timers.Conversation, func() { s.endConversation(c, 1) })
	}
	for _, b := range s.bearers.active {
		switch {
		case b.calls[c] || b.isSignalling() || !c.group.arranges() || !c.hasListenerOn(b):
		case b.controller != nil:
			s.borrow(c, b)
		case c.conversing:
			s.reserve(c, b) // with no room, the call stays on unicast
		}
	}
	c.reroute() // first, so that no packet after a Map misses its subchannel
	for _, m := range c.mappings {
		if c.conversing && m.mappedHere() && !m.sent && !deferMap {
			s.sendMap(c, m)
		}
	}
	if c.conversing && len(c.mappings) > 0 && !c.repeat.IsSet() {
		s.planMapRepeat(c)
	}
	s.identify(c)
	s.converseOnMedia(c)
}

// hasListenerOn: under a signalling bearer a member counts for the media
// bearer that it reported, or else for that of its last known area.
func (c *call) hasListenerOn(b *bearer) bool {
	return !b.withdrawn && slices.ContainsFunc(c.legs, func(l *leg) bool {
		u := l.session.user
		return b.control.listeners[u] && (b.control == b || l.hearsBearer(b) || u.area != nil && slices.Contains(b.areas, *u.area))
	})
}

func (l *leg) hearsBearer(b *bearer) bool { return slices.ContainsFunc(l.hears, b.tmgi.Matches) }

// onMBMS reports whether a member gets the call well from a bearer.
func (l *leg) onMBMS() bool {
	return !l.session.user.poor && slices.ContainsFunc(l.call.mappings, func(m *mapping) bool {
		return m.granted && m.bearer.suspendedBy == nil && l.hearsBearer(m.bearer)
	})
}

// hearsBroadcast reports whether a member gets what this server puts on a bearer.
func (l *leg) hearsBroadcast() bool {
	return !l.needsUnicast() && slices.ContainsFunc(l.call.mappings, func(m *mapping) bool { return m.carriesMedia() && l.hearsBearer(m.bearer) })
}

func (s *Server) converse(c *call) {
	s.mon.Cancel(&c.silence)
	if c.unmapping {
		s.mon.Cancel(&c.repeat)
	}
	c.conversing, c.unmapping = true, false
}

// planMapRepeat runs T16, which serves those who come late.
func (s *Server) planMapRepeat(c *call) {
	s.mon.Set(&c.repeat, s.config.Timers.MapRepeat, func() {
		for _, m := range c.mappings {
			if m.mappedHere() {
				s.sendMap(c, m)
			}
		}
		s.planMapRepeat(c)
	})
}

func (s *Server) sendMap(c *call, m *mapping, with ...mediactl.Message) {
	m.sent = true
	m.control(s.encode(append([]mediactl.Message{s.mapMessage(s.service, c.ssrc, c.group.ID, m.bearer, m.channel)}, with...)...))
}

// broadcast sends a control message once on each of the call's subchannels.
func (s *Server) broadcast(c *call, message mediactl.Message) {
	message.AckRequired = false
	for _, m := range c.mappings {
		if m.carriesMedia() && (m.sent || m.byPeer) {
			m.control(s.encode(message))
		} else if m.mappedHere() && c.conversing {
			s.sendMap(c, m, message)
		}
	}
}

// endConversation sends Unmap C17 times, T17 apart, and then frees the subchannels on own bearers.
func (s *Server) endConversation(c *call, attempt int) {
	c.conversing, c.unmapping = false, attempt < mc.Repeats
	s.mon.Cancel(&c.repeat)
	for _, m := range slices.Clone(c.mappings) {
		if m.byPeer {
			continue
		}
		c.forgetListeners(m.bearer.tmgi)
		if m.sent = false; m.mappedHere() {
			m.control(s.encode(unmapMessage(s.service, c.ssrc, c.group.ID)))
		}
		if !c.unmapping && m.bearer.controller == nil {
			s.unmap(c, m)
		}
	}
	if c.unmapping {
		s.mon.Set(&c.repeat, s.config.Timers.UnmapRepeat, func() { s.endConversation(c, attempt+1) })
	}
	s.distribute(c, false)
}

func (c *call) forgetListeners(tmgi mbms.TMGI) {
	for _, l := range c.legs {
		l.hears = slices.DeleteFunc(l.hears, tmgi.Matches)
	}
	for u, hears := range c.early {
		c.early[u] = slices.DeleteFunc(hears, tmgi.Matches)
	}
}

func (s *Server) abandonConversation(c *call) {
	s.mon.Cancel(&c.repeat)
	s.mon.Cancel(&c.silence)
	for _, m := range slices.Clone(c.mappings) {
		s.unmap(c, m)
	}
}

// unmap moves the listeners of one subchannel back to unicast, tells them, and frees it.
func (s *Server) unmap(c *call, m *mapping) {
	c.mappings = slices.DeleteFunc(c.mappings, func(other *mapping) bool { return other == m })
	if delete(m.bearer.calls, c); c.emergency {
		s.mon.Signal() // for the bearer's priority
	}
	c.forgetListeners(m.bearer.tmgi)
	c.reroute()
	// Where servers share the call and the bearer, another may go on with the same subchannel.
	shared := c.group.sharedID() != "" && (m.bearer.controller != nil || m.bearer.isOffered())
	if m.sent && m.mappedHere() && !shared {
		m.control(s.encode(unmapMessage(s.service, c.ssrc, c.group.ID)))
	}
	if m.bearer.controller != nil {
		s.giveBack(c, m)
	} else {
		s.release(m.bearer, s.ownKey(m))
	}
}
