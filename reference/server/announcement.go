package server

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// The m-lines of an announcement.
const (
	announcedAudioLine = iota + 1
	announcedFloorLine
	announcedGeneralPurposeLine
)

// templatePort marks a line whose real address comes in Map Group To Bearer.
const templatePort = 9

// configureLocation asks for a report now, and at each change of service area (TS 24.379 13.2.2).
func (s *Server) configureLocation(u *user) {
	if s.config.MBMS.BMSC.IsValid() {
		s.message(u, mcsip.Body{Location: &mcxml.Location{
			Configuration: &mcxml.LocationConfiguration{MinimumInterval: 1, OnAreaChange: "area", OnConfiguration: "first"},
		}})
	}
}

// report takes a MESSAGE with a location report, a listening report or both.
// It responds last, so that the 200 means that the report has taken effect.
func (s *Server) report(req request) *mcsip.Refusal {
	switch {
	case req.body.Usage == nil && req.body.Location == nil:
		return mcsip.BadRequest(errors.New("no MBMS usage or location part"))
	case req.body.Announcements() != nil:
		return mcsip.Forbidden
	}
	if status := req.body.ListeningStatus(); status != nil {
		s.listens(req.user, status)
	}
	req.Respond(mcsip.OK(req.Request))
	if l := req.body.Location; l != nil && l.Report != nil {
		s.locate(req.user, l.Report.Area)
	}
	return nil
}

func (s *Server) locate(u *user, area *mbms.ServiceArea) {
	s.recount(u, func() { u.area = area })
	for _, b := range s.bearers.active {
		s.announce(b, u)
	}
}

// recount keeps the demand right across a change of a user's area or affiliations.
func (s *Server) recount(u *user, change func()) {
	count := func(n int) {
		for _, g := range u.affiliated {
			if u.area != nil {
				s.bearers.demand.add(g.ID, *u.area, n)
			}
		}
	}
	count(-1)
	change()
	count(+1)
	s.mon.Signal()
}

// announce tells a user of a bearer in its area, once (14.2.2.2).
func (s *Server) announce(b *bearer, u *user) {
	if u.area == nil || *u.area != b.area || b.announced[u] {
		return
	}
	b.announced[u] = true
	template := netip.AddrPortFrom(netip.IPv4Unspecified(), templatePort)
	s.message(u, mcsip.Body{
		SDP: &sdp.Session{Origin: s.config.Host.Addr, Media: []sdp.Media{
			sdp.Speech(template, sdp.SpeechPayloadType),
			sdp.Control(service, template),
			sdp.Control(service, netip.AddrPortFrom(s.generalPurpose, generalPurposePort)),
		}},
		Usage: &mcxml.Usage{Announcements: []mcxml.Announcement{{
			TMGI: b.tmgi, QCI: new(uint8(mbms.QCIVoice)), Areas: []mbms.ServiceArea{b.area},
			GPMS: new(uint8(announcedGeneralPurposeLine)), ReportSuspension: new(false),
		}}},
	})
}

// withdraw moves a bearer's calls to unicast and cancels its announcements (14.2.2.4).
func (s *Server) withdraw(b *bearer) {
	s.bearers.active = slices.DeleteFunc(s.bearers.active, func(other *bearer) bool { return other == b })
	clear(b.listeners)
	for c := range b.calls {
		s.distribute(c, false)
	}
	for u := range b.announced {
		s.message(u, mcsip.Body{Usage: &mcxml.Usage{Announcements: []mcxml.Announcement{{TMGI: b.tmgi}}}})
	}
}

func (s *Server) forgetListener(u *user) {
	for _, b := range s.bearers.active {
		delete(b.announced, u)
		delete(b.listeners, u)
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
			b.listeners[u] = true // whoever hears a call has heard its Map
		case general:
			delete(b.listeners, u)
		}
	}
	session, _ := mcsip.ParseURI(status.SessionID) // one that is no URI names no call
	for _, se := range u.sessions {
		if se.leg == nil {
			continue
		}
		l, c := se.leg, se.leg.call
		named := session.User == c.name
		if named || general && !status.Listening {
			l.hears = slices.DeleteFunc(l.hears, func(m *mapping) bool { return status.Names(m.bearer.tmgi) })
		}
		for _, m := range c.mappings {
			if named && status.Listening && status.Names(m.bearer.tmgi) && !c.unmapping {
				l.hears = append(l.hears, m)
			}
		}
		s.distribute(c, false)
	}
}
