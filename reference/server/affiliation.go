package server

import (
	"errors"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

type group struct {
	Group
	members []*user
	call    *call
}

// publish takes a client's settings (TS 24.379 7.3.3) or its affiliations (9.2.2.2.3).
func (s *Server) publish(req request) *mcsip.Refusal {
	event, expires := mcsip.Value(req.Request, "Event"), mcsip.Value(req.Request, "Expires")
	switch {
	case event != "presence" && event != "poc-settings":
		return mcsip.BadEvent
	case event == "presence" && expires != mcsip.Forever && expires != "0":
		return &mcsip.Refusal{Status: sip.StatusIntervalToBrief}
	case event == "presence" && expires != "0" && req.body.Presence == nil:
		return mcsip.BadRequest(errors.New("no " + mcxml.PresenceType + " part"))
	}
	req.Respond(published(req, expires))

	u := req.user
	switch {
	case event == "poc-settings" && expires == "0":
		u.settings = nil
	case event == "poc-settings":
		u.settings = req.body.Settings
	case expires == "0":
		s.affiliate(u, nil, "")
	default:
		// The list is the whole truth. A group that the user may not have is left out of the NOTIFY.
		wanted := req.body.Presence
		s.affiliate(u, slices.DeleteFunc(slices.Clone(u.groups), func(g *group) bool {
			return !slices.ContainsFunc(wanted.Affiliations, func(a mcxml.Affiliation) bool { return a.Group == g.ID })
		}), wanted.PublishID)
	}
	return nil
}

// affiliate makes groups the user's affiliations, and tells its client.
func (s *Server) affiliate(u *user, groups []*group, publishID string) {
	for _, g := range slices.Concat(u.affiliated, u.affiliating) {
		if !slices.Contains(groups, g) {
			s.deaffiliated(u, g)
			s.publishAtController(u, g, "0", nil)
		}
	}
	for _, g := range groups {
		switch {
		case slices.Contains(u.affiliated, g) || slices.Contains(u.affiliating, g):
		case g.Controller == "":
			s.affiliated(u, g)
		case s.controllerOf(g) != nil:
			u.affiliating = append(u.affiliating, g)
			s.publishAtController(u, g, mcsip.Forever, func(refusal *mcsip.Refusal) {
				if refusal == nil && slices.Contains(u.affiliating, g) {
					s.affiliated(u, g)
				}
				u.affiliating = without(u.affiliating, g)
				s.notify(u, publishID)
			})
		}
	}
	s.notify(u, publishID)
}

func without(groups []*group, g *group) []*group {
	return slices.DeleteFunc(slices.Clone(groups), func(other *group) bool { return other == g })
}

func (s *Server) affiliated(u *user, g *group) {
	s.recount(u, func() { u.affiliated = append(without(u.affiliated, g), g) })
	if u.area != nil {
		s.passLocation(u, g)
	}
	if u.remote && g.ControllerArranges {
		s.track(u)
	}
}

func (s *Server) deaffiliated(u *user, g *group) {
	if l := u.legIn(g); l != nil {
		s.hangUp(l)
	}
	s.recount(u, func() { u.affiliated, u.affiliating = without(u.affiliated, g), without(u.affiliating, g) })
	if u.remote && len(u.affiliated) == 0 {
		s.untrack(u)
	}
}

// publishAtController passes an affiliation on (9.2.2.2.6), if another server controls the group.
func (s *Server) publishAtController(u *user, g *group, expires string, done func(*mcsip.Refusal)) {
	p := s.controllerOf(g)
	if p == nil {
		return
	}
	req := s.newRequest(s.service, sip.PUBLISH, p.uri, mcsip.Body{
		Info:     &mcxml.Info{RequestURI: g.ID, CallingUser: u.ID},
		Presence: &mcxml.Presence{User: g.ID, ClientID: u.ID, Affiliations: []mcxml.Affiliation{{Client: u.clientID}}},
	})
	mcsip.Add(req, "Event", "presence")
	mcsip.Add(req, "Expires", expires)
	s.post(&p.outbox, outgoing{req, p.endpoint(), done})
}

// remoteAffiliation is the controlling server's side of that (9.2.2.3.3).
func (s *Server) remoteAffiliation(req request) *mcsip.Refusal {
	g, expires := s.groups[req.body.Info.RequestURI], mcsip.Value(req.Request, "Expires")
	if g == nil || g.Controller != "" {
		return mcsip.UnknownGroup
	} else if !slices.Contains(req.user.groups, g) {
		return mcsip.NotAMember
	}
	if req.Respond(published(req, expires)); expires == "0" {
		s.deaffiliated(req.user, g)
	} else {
		s.affiliated(req.user, g)
	}
	return nil
}

func published(req request, expires string) *sip.Response {
	res := mcsip.OK(req.Request)
	mcsip.Add(res, "SIP-ETag", sip.GenerateTagN(10))
	if expires != "" {
		mcsip.Add(res, "Expires", expires)
	}
	return res
}

// subscribe starts, refreshes or ends the subscription to a user's affiliations (9.2.2.2.4).
func (s *Server) subscribe(req request) *mcsip.Refusal {
	if mcsip.Value(req.Request, "Event") != "presence" {
		return mcsip.BadEvent
	}
	u, ending := req.user, mcsip.Value(req.Request, "Expires") == "0"
	res := mcsip.OK(req.Request)
	res.AppendHeader(mcsip.Contact(s.service, s.uri(s.psi.User, req.Peer)))
	if !req.To().Params.Has("tag") {
		u.subscription = req.Dialog(res)
	} else if u.subscription == nil || u.subscription.ID() != req.DialogID() {
		return mcsip.NoSuchDialog
	}
	if ending {
		mcsip.Add(res, "Expires", "0")
		req.Respond(res)
		s.notifyState(u, "", "terminated;reason=timeout")
		u.subscription = nil
		return nil
	}
	mcsip.Add(res, "Expires", mcsip.Forever)
	req.Respond(res)
	s.notify(u, "")
	return nil
}

func (s *Server) notify(u *user, publishID string) {
	s.notifyState(u, publishID, "active;expires="+mcsip.Forever)
}

func (s *Server) notifyState(u *user, publishID, state string) {
	if u.subscription == nil {
		return
	}
	presence := &mcxml.Presence{User: u.ID, ClientID: u.clientID, PublishID: publishID}
	for _, g := range u.affiliated {
		presence.Affiliations = append(presence.Affiliations, mcxml.Affiliation{Group: g.ID, Status: mcxml.Affiliated})
	}
	for _, g := range u.affiliating {
		presence.Affiliations = append(presence.Affiliations, mcxml.Affiliation{Group: g.ID, Status: mcxml.Affiliating})
	}
	req := u.subscription.NewRequest(sip.NOTIFY)
	req.AppendHeader(mcsip.Contact(s.service, s.uri(s.psi.User, u.subscription.Peer)))
	mcsip.Add(req, "Event", "presence")
	mcsip.Add(req, "Subscription-State", state)
	mcsip.Body{Presence: presence}.Attach(s.service, req)
	s.post(&u.outbox, outgoing{request: req, to: u.subscription.Peer})
}
