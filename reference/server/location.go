package server

import (
	"cmp"
	"context"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/httpx"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/wire/lms"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

const (
	notificationPath = "/notifications"
	// subscriptionLife is how long a subscription outlives a server that has died.
	subscriptionLife = 10 * time.Minute
)

// whereabouts is where a user is, and how the server learns of a move.
type whereabouts struct {
	area     *mbms.ServiceArea
	tracked  bool
	resource string // the subscription at the location management server
	again    monitor.Timer
}

// track starts to follow a user's location: through the location management
// server (TS 23.280 10.9.3.6), or by its own reports (TS 24.379 13.2.2).
func (s *Server) track(u *user) {
	if u.tracked {
		return
	}
	switch u.tracked = true; {
	case s.config.MBMS.LocationServer.IsValid():
		s.askLocationServer(u)
	case !u.remote: // a remote user's reports are passed on by its own server
		s.message(u, mcsip.Body{Location: &mcxml.Location{
			Configuration: &mcxml.LocationConfiguration{MinimumInterval: 1, OnAreaChange: "area", OnConfiguration: "first"},
		}}, s.psi)
	}
}

func (s *Server) untrack(u *user) {
	s.mon.Cancel(&u.again)
	s.unsubscribe(u.resource)
	u.tracked, u.resource = false, ""
	s.locate(u, nil)
	for _, b := range s.bearers.active {
		delete(b.announced, u)
		if delete(b.listeners, u); b.suspendedBy == u { // who cannot now say that it is over
			s.setSuspension(b, nil)
		}
	}
}

func (s *Server) callLocationServer(req httpx.Message, done func(httpx.Message, error)) {
	s.mon.Go(func(ctx context.Context) {
		res, err := httpx.Do(ctx, s.config.Host, s.config.MBMS.LocationServer, req)
		if err != nil && ctx.Err() == nil {
			s.log.Warn("the location management server failed", "error", err)
		}
		s.mon.Lock()
		defer s.mon.Unlock()
		done(res, err)
	})
}

func (s *Server) askLocationServer(u *user) {
	onDemand, users := s.config.MBMS.LocateOnDemand, []string{u.ID}
	req := httpx.Message{Method: http.MethodPost, Path: lms.Requests, Identity: s.config.PSI, Body: lms.Encode(lms.Request{Users: users})}
	if !onDemand {
		req.Path, req.Body = lms.Subscriptions, lms.Encode(lms.Subscription{
			Expires: time.Now().Add(subscriptionLife).UTC().Truncate(time.Second), Subscriber: s.config.PSI,
			Callback: "http://" + s.notifications.Addr().String() + notificationPath, Users: users,
		})
	}
	renewing := u.resource
	if renewing != "" { // which shows whether the location server still has it
		req.Method, req.Path = http.MethodPut, renewing
	}
	s.callLocationServer(req, func(res httpx.Message, err error) {
		next := s.config.Timers.Retry
		switch {
		case !u.tracked || u.resource != renewing:
			if renewing == "" {
				s.unsubscribe(pathOf(res.Location))
			}
			return
		case res.Status == http.StatusNotFound:
			u.resource = ""
		case err == nil && !onDemand:
			u.resource, next = cmp.Or(renewing, pathOf(res.Location)), min(s.config.Timers.Lease, subscriptionLife/2)
		default:
			_ = s.applyLocations(res.Body) // a failure was logged, and has no locations
		}
		s.mon.Set(&u.again, next, func() { s.askLocationServer(u) })
	})
}

// pathOf takes a Location that may be absolute. Requests go to the configured server, whatever host it names.
func pathOf(location string) string {
	uri, err := url.Parse(location)
	if err != nil {
		return ""
	}
	return uri.EscapedPath()
}

func (s *Server) unsubscribe(resource string) {
	if resource != "" {
		s.callLocationServer(httpx.Message{Method: http.MethodDelete, Path: resource, Identity: s.config.PSI}, func(httpx.Message, error) {})
	}
}

func (s *Server) locationNotified(_ context.Context, req httpx.Message, from netip.Addr) httpx.Message {
	s.mon.Lock()
	defer s.mon.Unlock()
	switch {
	case from != s.config.MBMS.LocationServer.Addr():
		return httpx.Message{Status: http.StatusForbidden}
	case req.Method != http.MethodPost || req.Path != notificationPath:
		return httpx.Message{Status: http.StatusNotFound}
	case s.applyLocations(req.Body) != nil:
		return httpx.Message{Status: http.StatusBadRequest}
	}
	return httpx.Message{Status: http.StatusNoContent}
}

func (s *Server) applyLocations(b []byte) error {
	body, err := lms.Parse[lms.Locations](b)
	for _, l := range body.Locations {
		if u := s.users[l.User]; u != nil && u.tracked {
			s.locate(u, l.Area)
		}
	}
	return err
}

func (s *Server) locate(u *user, area *mbms.ServiceArea) {
	if area == u.area || area != nil && u.area != nil && *area == *u.area {
		return
	}
	s.recount(u, func() { u.area = area })
	for _, b := range s.bearers.active {
		s.announce(b, u)
	}
	for _, g := range u.affiliated {
		s.passLocation(u, g)
	}
	s.redistribute(u)
}

// passLocation tells a controlling server that arranges multicast where its member is.
func (s *Server) passLocation(u *user, g *group) {
	if p := s.controllerOf(g); p != nil && g.ControllerArranges && p.Authorized && !s.config.MBMS.LocationServer.IsValid() {
		s.tellPeer(p, s.service, mcsip.Body{
			Info:     &mcxml.Info{RequestURI: g.ID, CallingUser: u.ID},
			Location: &mcxml.Location{Report: &mcxml.LocationReport{Area: u.area}},
		}, nil)
	}
}

// arranges reports whether this server decides on multicast for the group's members that it knows.
func (g *group) arranges() bool { return !g.ControllerArranges || g.Controller == "" }

// waitsForCall: unless told so, a participating server prepares before any call.
func (s *Server) waitsForCall(g *group) bool { return g.ControllerArranges || s.config.MBMS.OnCall }

// count adds a member to the demand (+1), or takes it out (-1).
func (s *Server) count(u *user, g *group, change int) {
	if u.area != nil && g.arranges() && (g.ControllerArranges || !u.remote) && (g.call != nil || !s.waitsForCall(g)) {
		s.bearers.demand.add(g.ID, *u.area, change)
	}
}

// recount keeps the demand right across a change of a user's area or affiliations.
func (s *Server) recount(u *user, change func()) {
	for _, g := range u.affiliated {
		s.count(u, g, -1)
	}
	change()
	for _, g := range u.affiliated {
		s.count(u, g, +1)
	}
	s.mon.Signal()
}

// setCall keeps the demand right across the start or end of a group's call.
func (s *Server) setCall(g *group, c *call) {
	countAll := func(change int) {
		for _, u := range g.members {
			if s.waitsForCall(g) && slices.Contains(u.affiliated, g) {
				s.count(u, g, change)
			}
		}
	}
	countAll(-1)
	g.call = c
	countAll(+1)
	s.mon.Signal()
}
