package server

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

type group struct {
	Group
	members []*user
	address netip.Addr // of its subchannel, the same on every bearer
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
	res := mcsip.OK(req.Request)
	mcsip.Add(res, "SIP-ETag", sip.GenerateTagN(10))
	if expires != "" {
		mcsip.Add(res, "Expires", expires)
	}
	req.Respond(res)

	u := req.user
	switch {
	case event == "poc-settings" && expires == "0":
		u.settings = nil
	case event == "poc-settings":
		u.settings = req.body.Settings
	case expires == "0":
		s.affiliate(u, nil)
		s.notify(u, "")
	default:
		// The list is the whole truth. A group that the user may not have is left out of the NOTIFY.
		wanted := req.body.Presence.Affiliations
		s.affiliate(u, slices.DeleteFunc(slices.Clone(u.groups), func(g *group) bool {
			return !slices.ContainsFunc(wanted, func(a mcxml.Affiliation) bool { return a.Group == g.ID })
		}))
		s.notify(u, req.body.Presence.PublishID)
	}
	return nil
}

// affiliate makes groups the user's affiliations, and ends its part in the calls of others.
func (s *Server) affiliate(u *user, groups []*group) {
	for _, se := range slices.Clone(u.sessions) {
		if se.leg != nil && !slices.Contains(groups, se.leg.call.group) {
			s.hangUp(se.leg)
		}
	}
	s.recount(u, func() { u.affiliated = groups })
}

// subscribe starts, refreshes or ends the subscription to a user's affiliations (9.2.2.2.4).
func (s *Server) subscribe(req request) *mcsip.Refusal {
	if mcsip.Value(req.Request, "Event") != "presence" {
		return mcsip.BadEvent
	}
	u, ending := req.user, mcsip.Value(req.Request, "Expires") == "0"
	res := mcsip.OK(req.Request)
	res.AppendHeader(mcsip.Contact(service, s.uri(s.psi.User, req.Peer)))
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
	req := u.subscription.NewRequest(sip.NOTIFY)
	req.AppendHeader(mcsip.Contact(service, s.uri(s.psi.User, u.subscription.Peer)))
	mcsip.Add(req, "Event", "presence")
	mcsip.Add(req, "Subscription-State", state)
	mcsip.Body{Presence: presence}.Attach(service, req)
	s.post(u, req, u.subscription.Peer)
}
