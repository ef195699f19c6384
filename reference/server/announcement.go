package server

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// templatePort marks a line whose real address comes in Map Group To Bearer.
const templatePort = 9

// announcedSDP describes a service's subchannels on this server's own bearers:
// its media with the main one first, their control, and last the general purpose subchannel.
func (s *Server) announcedSDP(service mc.Service) *sdp.Session {
	template := netip.AddrPortFrom(netip.IPv4Unspecified(), templatePort)
	session := &sdp.Session{Origin: s.config.Host.Addr}
	for _, medium := range []mc.Medium{mc.Video, mc.Audio} {
		if s.hasMedium(service, medium) {
			session.Media = append(session.Media, sdp.RTPLine(service, medium, template, sdp.PayloadTypes[medium]).Packed(s.config.Packing))
		}
	}
	session.Media = append(session.Media, sdp.Control(service, template), sdp.Control(service, s.generalPurpose(service)))
	return session
}

// announcement follows TS 24.379 14.2.2.2.
func (s *Server) announcement(b *bearer, service mc.Service) mcsip.Body {
	session, line := b.sdp, b.gpms
	if b.controller == nil {
		session = s.announcedSDP(service)
		line = uint8(len(session.Media))
	}
	a := mcxml.Announcement{TMGI: b.tmgi, Areas: b.areas, ReportSuspension: new(true)}
	if b.qci != 0 {
		a.QCI = &b.qci
	}
	if b.control == b {
		a.GPMS = &line
	}
	return mcsip.Body{SDP: session, Usage: &mcxml.Usage{Announcements: []mcxml.Announcement{a}}}
}

// announce tells a user of a bearer, once. Under a signalling bearer that is of
// all its media bearers, so that the user can move between them unannounced.
func (s *Server) announce(b *bearer, u *user) {
	if u.area == nil || !slices.Contains(b.control.areas, *u.area) || b.announced[u] || !u.registered() {
		return
	}
	b.announced[u] = true
	directly := func() { s.message(u, s.announcement(b, s.service), s.reportsGoTo(u)) }
	if b.controller == nil || !s.config.MBMS.Delegate || !b.controller.Authorized {
		directly()
		return
	}
	request := &mcxml.Coordination{Operation: mcxml.Delegate, Service: s.service, TMGI: &b.tmgi, Users: []string{u.ID}}
	s.ask(b.controller, mcsip.Body{Coordination: request}, func(response mcsip.Body) {
		if !granted(response) && b.announced[u] {
			directly()
		}
	})
}

func granted(response mcsip.Body) bool {
	return response.Coordination != nil && response.Coordination.Outcome == mcxml.OK
}

func (s *Server) reportsGoTo(u *user) sip.Uri {
	for _, g := range u.affiliated {
		if g.ReportTo != "" && g.Controller == "" {
			uri, _ := mcsip.ParseURI(g.ReportTo) // checked by addGroup
			return uri
		}
	}
	return s.psi
}

// announceFor announces an own bearer to a peer's users, through that peer (TS 23.280 10.7.3.9.2.1 step 4).
func (s *Server) announceFor(p *peer, request *mcxml.Coordination) {
	b := s.offeredBearer(request.TMGI)
	if b == nil {
		s.respond(p, request.Response(mcxml.UnknownTMGI))
		return
	} else if !slices.Contains(mc.Services, request.Service) {
		s.respond(p, request.Response(mcxml.BadRequest))
		return
	}
	s.respond(p, request.Response(mcxml.OK))
	for _, id := range request.Users {
		body := s.announcement(b, request.Service)
		body.Info = &mcxml.Info{RequestURI: id}
		s.tellPeer(p, request.Service, body, nil)
	}
}

// passAnnouncement does what an IMS core would: it takes a peer's announcement to a user who is registered here.
func (s *Server) passAnnouncement(req request, p *peer) *mcsip.Refusal {
	u := s.users[req.body.Info.RequestURI]
	if !p.Authorized {
		return mcsip.Forbidden
	} else if u == nil || u.remote || !u.registered() {
		return mcsip.UnknownUser
	}
	req.ok()
	s.message(u, req.body, mcsip.Sender(req.Request))
	return nil
}

// withdraw moves a bearer's calls to unicast and cancels its announcements (14.2.2.4).
func (s *Server) withdraw(b *bearer) {
	s.bearers.active = slices.DeleteFunc(s.bearers.active, func(other *bearer) bool { return other == b })
	b.withdrawn = true
	for c := range b.calls {
		s.distribute(c, false)
	}
	for u := range b.announced {
		s.message(u, mcsip.Body{Usage: &mcxml.Usage{Announcements: []mcxml.Announcement{{TMGI: b.tmgi}}}}, s.reportsGoTo(u))
	}
	clear(b.announced)
}

// report takes a client's MESSAGE with a location report, a listening report or
// both. The 200 means that the listening report has taken effect.
func (s *Server) report(req request) *mcsip.Refusal {
	status := req.body.ListeningStatus()
	if req.body.Usage == nil && req.body.Location == nil {
		return mcsip.BadRequest(errors.New("no MBMS usage or location part"))
	} else if status != nil {
		s.listens(req.user, status)
	}
	if usage := req.body.Usage; usage != nil && usage.Suspension != nil {
		s.suspends(req.user, usage.Suspension)
	}
	if p := s.peerNamed(req.Recipient); status != nil && p != nil && p.Authorized {
		s.tellPeer(p, s.service, mcsip.Body{Usage: req.body.Usage, Info: &mcxml.Info{RequestURI: req.user.ID}}, func(*mcsip.Refusal) { req.ok() })
	} else {
		req.ok()
	}
	if l := req.body.Location; l != nil && l.Report != nil {
		s.locate(req.user, l.Report.Area)
	}
	return nil
}

// passedReport takes a listening report that a peer passed on. The controller of
// the bearer passes it further, to the authorized servers that use that bearer.
func (s *Server) passedReport(req request, from *peer) {
	status := req.body.ListeningStatus()
	if u := s.users[req.body.Info.RequestURI]; u != nil && u.remote {
		s.listens(u, status)
	}
	req.ok()
	for _, p := range s.peers {
		uses := func(b *bearer) bool { return status.Names(b.tmgi) && b.holds[p] != nil }
		if p != from && p.Authorized && slices.ContainsFunc(s.bearers.active, uses) {
			s.tellPeer(p, mcsip.ServiceOf(req.Request), req.body, nil)
		}
	}
}

// listens applies a listening report (14.2.3): of the general purpose
// subchannel, of one call, or of both.
func (s *Server) listens(u *user, status *mcxml.ListeningStatus) {
	general := status.GeneralPurpose != nil && (*status.GeneralPurpose || status.SessionID == "")
	for _, b := range s.bearers.active {
		switch {
		case !status.Names(b.tmgi) || !b.announced[u]:
		case status.Listening:
			b.control.listeners[u] = true // whoever hears a call has heard its Map
			if general && b.suspendedBy == u {
				s.setSuspension(b, nil)
			}
		case general:
			delete(b.listeners, u)
		}
	}
	if status.Listening && status.Quality != nil {
		u.poor = *status.Quality <= s.config.MBMS.PoorQuality
	}
	session, _ := mcsip.ParseURI(status.SessionID) // one that is no URI names no call
	revised := func(c *call, hears []mbms.TMGI) []mbms.TMGI {
		named := session.User == c.name
		if named || general && !status.Listening {
			hears = slices.DeleteFunc(hears, status.Names)
		}
		if named && status.Listening && !c.unmapping {
			hears = append(hears, status.TMGIs...)
		}
		return slices.Clone(hears[max(len(hears)-maxHeard, 0):])
	}
	for _, g := range u.groups {
		if l := u.legIn(g); l != nil {
			l.hears = revised(l.call, l.hears)
		} else if c := g.call; c != nil && c.invited[u] {
			c.early[u] = revised(c, c.early[u])
		}
	}
	s.redistribute(u)
	s.mon.Signal()
}

// suspends applies a suspension report (TS 23.280 10.7.3.8). It speaks for all who listen to the bearer.
func (s *Server) suspends(u *user, status *mcxml.SuspensionStatus) {
	for _, b := range s.bearers.active {
		switch {
		case !b.announced[u] || !slices.ContainsFunc(status.Suspended, b.tmgi.Matches):
		case status.Suspending:
			s.setSuspension(b, u)
		default:
			s.setSuspension(b, nil)
		}
	}
}

func (s *Server) setSuspension(b *bearer, by *user) {
	b.suspendedBy = by
	for c := range b.calls {
		s.distribute(c, false)
	}
}

func (s *Server) redistribute(u *user) {
	for _, se := range u.sessions {
		if se.leg != nil {
			s.distribute(se.leg.call, false)
		}
	}
}
