package server

import (
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/relay"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// This file is the side of TS 23.280 10.7.3.9 that uses another server's bearer.

// shortestRenewal keeps a peer's tiny lease from making this server spin.
const shortestRenewal = 50 * time.Millisecond

// search is the discovery of a bearer for one area. It is forgotten after a
// while, so that it is made again if the area still lacks one.
type search struct {
	waiting   int // controllers that have not answered
	congested bool
	expiry    monitor.Timer
}

func (s *Server) discoverRequest(area mbms.ServiceArea) mcsip.Body {
	return mcsip.Body{Coordination: &mcxml.Coordination{
		Operation: mcxml.Discover, Service: s.service, Areas: []mbms.ServiceArea{area}, Bandwidth: callBitrate(s.service), QCI: s.service.QCI(),
	}}
}

// discover asks all bearer controllers at once, and takes the first bearer that has room.
func (s *Server) discover(area mbms.ServiceArea) *search {
	found := &search{}
	s.bearers.searches[area] = found
	for _, p := range s.peers {
		if !p.ControlsBearers {
			continue
		}
		found.waiting++
		s.ask(p, s.discoverRequest(area), func(response mcsip.Body) {
			if granted(response) && s.bearers.shared(area) == nil {
				s.adopt(p, area, response)
			}
			found.congested = found.congested || response.Coordination != nil && response.Coordination.Outcome == mcxml.InsufficientBandwidth
			if found.waiting--; found.waiting == 0 {
				s.mon.Set(&found.expiry, s.config.Timers.Retry, func() { s.forgetSearch(area) })
			}
			s.mon.Signal()
		})
	}
	if found.waiting == 0 {
		delete(s.bearers.searches, area) // there is nobody to ask
	}
	return found
}

func (s *Server) pauseSearch(areas []mbms.ServiceArea) {
	for _, area := range areas {
		if s.bearers.searches[area] == nil {
			s.bearers.searches[area] = &search{}
			s.mon.Set(&s.bearers.searches[area].expiry, s.config.Timers.Retry, func() { s.forgetSearch(area) })
		}
	}
}

func (s *Server) forgetSearch(area mbms.ServiceArea) {
	if found := s.bearers.searches[area]; found != nil && found.waiting == 0 {
		s.mon.Cancel(&found.expiry)
		delete(s.bearers.searches, area)
		s.mon.Signal()
	}
}

func (s *Server) adopt(p *peer, area mbms.ServiceArea, response mcsip.Body) {
	for _, offered := range response.Coordination.Bearers {
		if response.SDP != nil && slices.Contains(offered.Areas, area) {
			b := newBearer(offered.TMGI, offered.Areas, offered.QCI)
			b.controller, b.sdp, b.gpms = p, response.SDP, offered.GPMS
			s.putInService(b)
			s.keepDiscovering(b, area, response.Coordination)
			return
		}
	}
}

// renewAfter leaves room for two more tries before a lease ends.
func (s *Server) renewAfter(response *mcxml.Coordination) time.Duration {
	if response == nil || response.Lease == 0 || response.Outcome != mcxml.OK {
		return s.config.Timers.Retry
	}
	return max(time.Duration(response.Lease)*time.Millisecond/3, shortestRenewal)
}

// keepDiscovering renews the hold on a peer's bearer, and notices if that has gone.
func (s *Server) keepDiscovering(b *bearer, area mbms.ServiceArea, last *mcxml.Coordination) {
	s.mon.Set(&b.renewal, s.renewAfter(last), func() {
		s.ask(b.controller, s.discoverRequest(area), func(response mcsip.Body) {
			m := response.Coordination
			if m != nil && slices.ContainsFunc(m.Bearers, func(o mcxml.DiscoveredBearer) bool { return o.TMGI == b.tmgi }) && !b.withdrawn {
				s.keepDiscovering(b, area, m)
			} else {
				s.retire(b)
			}
		})
	})
}

// sharedID is the group's ID if other servers may put the same call on a bearer, and else empty.
func (g *group) sharedID() string {
	if g.Controller != "" || len(g.RemoteMembers) > 0 {
		return g.ID
	}
	return ""
}

func (s *Server) borrow(c *call, b *bearer) {
	m := &mapping{bearer: b, reservation: newName("r"), byPeer: c.group.ControllerArranges}
	b.calls[c], c.mappings = true, append(c.mappings, m)
	s.requestDistribution(c, m)
}

func (s *Server) reservationMessage(op mcxml.Operation, c *call, m *mapping) *mcxml.Coordination {
	message := &mcxml.Coordination{Operation: op, TMGI: &m.bearer.tmgi, Bandwidth: callBitrate(s.service), Group: c.group.sharedID(), Reservation: m.reservation}
	if m.byPeer {
		message.Group = c.group.ID
	}
	return message
}

// requestDistribution reserves the capacity, or renews its lease.
func (s *Server) requestDistribution(c *call, m *mapping) {
	request := s.reservationMessage(mcxml.Distribute, c, m)
	request.Service, request.QCI, request.SeparateControl, request.SendMap = s.service, s.service.QCI(), new(true), m.byPeer
	s.ask(m.bearer.controller, mcsip.Body{Coordination: request, SDP: s.ownStreams(0).Offer(s.service)}, func(response mcsip.Body) {
		if slices.Contains(c.mappings, m) {
			s.distributionAnswered(c, m, response)
		}
	})
}

// revised takes a response that the controller sends again because its outcome has changed.
func (s *Server) revised(p *peer, response mcsip.Body) {
	for _, b := range s.bearers.active {
		for c := range b.calls {
			for _, m := range c.mappings {
				if m.bearer.controller == p && m.reservation == response.Coordination.Reservation {
					s.distributionAnswered(c, m, response)
					return
				}
			}
		}
	}
}

func (s *Server) distributionAnswered(c *call, m *mapping, response mcsip.Body) {
	answer := response.Coordination
	if answer != nil && answer.Outcome == mcxml.UnknownTMGI {
		if s.retire(m.bearer); !m.granted {
			s.pauseSearch(m.bearer.areas) // it may be offered and refused again
		}
		return
	}
	streams, err := response.PackedStreams(s.service, s.config.Packing)
	m.granted = granted(response) && err == nil && answer.Stream != nil
	if !m.granted || *answer.Stream != m.channel {
		m.sent = false
	}
	if m.granted {
		m.channel, m.sender = *answer.Stream, answer.Send == nil || *answer.Send
		for medium, stream := range streams.RTP {
			m.media[medium] = relay.Output{To: stream.Addr, PayloadType: stream.PayloadType}
		}
		m.control = func(datagram []byte) { s.logUnsent(s.control.Send(datagram, streams.Control)) }
	}
	s.mon.Set(&m.renewal, s.renewAfter(answer), func() { s.requestDistribution(c, m) })
	s.distribute(c, false)
	s.mon.Signal()
}

// giveBack releases even what was not granted, since the grant may be on its way.
func (s *Server) giveBack(c *call, m *mapping) {
	s.mon.Cancel(&m.renewal)
	request := s.reservationMessage(mcxml.Release, c, m)
	if m.byPeer {
		request.Operation, request.KeepBearer = mcxml.RemoveCall, slices.ContainsFunc(m.bearer.areas, s.bearers.demand.wants)
	}
	s.ask(m.bearer.controller, mcsip.Body{Coordination: request}, nil)
}

// identify tells each participating server which of its users need no unicast.
func (s *Server) identify(c *call) {
	if !c.group.ControllerArranges || c.relayed() {
		return
	}
	for _, p := range s.peers {
		var users []string
		for _, l := range c.legs {
			if l.session.user.home == p && l.onMBMS() {
				users = append(users, l.ID)
			}
		}
		if !slices.Equal(users, c.identified[p]) {
			c.identified[p] = users
			s.sendIdentified(c, p)
		}
	}
}

// sendIdentified tries again if no answer comes, since a stale list leaves a member without media.
func (s *Server) sendIdentified(c *call, p *peer) {
	s.ask(p, mcsip.Body{Coordination: &mcxml.Coordination{Operation: mcxml.Identify, Group: c.group.ID, Users: c.identified[p]}}, func(response mcsip.Body) {
		if response.Coordination == nil {
			s.mon.Set(new(monitor.Timer), s.config.Timers.Retry, func() {
				if !c.ended {
					s.sendIdentified(c, p)
				}
			})
		}
	})
}

func (s *Server) identified(p *peer, request *mcxml.Coordination) mcxml.Outcome {
	g := s.groups[request.Group]
	if g == nil || g.call == nil || s.controllerOf(g) != p {
		return mcxml.UnknownGroup
	}
	for _, l := range g.call.legs {
		l.listed = slices.Contains(request.Users, l.ID)
	}
	g.call.reroute()
	return mcxml.OK
}
