package server

import (
	"context"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// invitationLimit ends an invitation that rings for ever.
const invitationLimit = time.Minute

// invitable: without an answer mode a user cannot be invited (warning 146).
func (u *user) invitable(g *group) bool {
	return (u.remote || u.settings != nil) && slices.Contains(u.affiliated, g)
}

// inviteMembers brings the affiliated members into a pre-arranged call (TS 24.379 10.1.1.4.2).
func (s *Server) inviteMembers(c *call, caller *user) {
	for _, u := range c.group.members {
		if u != caller && u.invitable(c.group) {
			s.inviteMember(c, u, caller.ID)
		}
	}
}

func (s *Server) inviteMember(c *call, u *user, caller string) {
	if se := u.idleSession(); se != nil && u.settings.AutoAnswer {
		s.connect(se, c, caller)
		return
	}
	req := s.newRequest(s.service, sip.INVITE, u.target(), mcsip.Body{
		SDP:  s.ownStreams(u.MaxPriority).Offer(s.service),
		Info: &mcxml.Info{SessionType: c.group.Type, RequestURI: u.ID, CallingUser: caller, CallingGroup: c.group.ID, Emergency: c.emergency},
	})
	req.AppendHeader(mcsip.Contact(s.service, s.uri(c.name, u.peer), "isfocus"))
	mcsip.OfferSessionTimer(req)
	if u.settings != nil && u.settings.AutoAnswer {
		mcsip.Add(req, "Answer-Mode", "Auto")
	} else if u.settings != nil {
		mcsip.Add(req, "Answer-Mode", "Manual")
	}
	s.establish(c, u, req, u.peer, func(dialog *sipua.Dialog, res *sip.Response, refusal *mcsip.Refusal) {
		if refusal != nil {
			s.log.Info("a member did not join", "user", u.ID, "group", c.group.ID, "error", refusal)
		} else {
			s.answered(c, &session{user: u, name: c.name, dialog: dialog}, res)
		}
	})
}

// establish sends an INVITE on which a user's joining depends.
func (s *Server) establish(c *call, u *user, req *sip.Request, to edge.Endpoint, done func(*sipua.Dialog, *sip.Response, *mcsip.Refusal)) {
	c.invited[u] = true
	s.mon.Go(func(ctx context.Context) {
		ctx, cancel := context.WithTimeout(ctx, invitationLimit)
		defer cancel()
		dialog, res, err := s.sip.Establish(ctx, req, to)
		s.mon.Lock()
		defer s.mon.Unlock()
		if delete(c.invited, u); err == nil {
			dialog.Acknowledge()
		}
		done(dialog, res, asRefusal(err))
		s.review(c)
	})
}

func (s *Server) answered(c *call, se *session, res *sip.Response) {
	body, _ := mcsip.ReadBody(s.service, res) // only the SDP matters, and offered misses that
	streams, refusal := s.offered(body)
	if refusal != nil || !c.awaits(se.user) {
		s.sendBye(se.dialog)
		return
	}
	se.streams = streams
	s.addSession(se)
	s.planExpiry(se, res)
	s.join(c, se)
}

// awaits reports whether an invited user can still join.
func (c *call) awaits(u *user) bool {
	return !c.ended && slices.Contains(u.affiliated, c.group) && u.legIn(c.group) == nil && (!c.relayed() || c.uplinks[u] != nil && !c.uplinks[u].ended)
}
