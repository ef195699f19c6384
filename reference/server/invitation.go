package server

import (
	"context"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// invitationLimit ends an invitation that rings for ever.
const invitationLimit = time.Minute

// inviteMembers brings the affiliated members into a pre-arranged call (TS 24.379 10.1.1.4.2).
func (s *Server) inviteMembers(c *call, caller *user) {
	for _, u := range c.group.members {
		// Without an answer mode a user cannot be invited (warning 146).
		if u == caller || u.settings == nil || !slices.Contains(u.affiliated, c.group) {
			continue
		}
		if se := u.idleSession(); se != nil && u.settings.AutoAnswer {
			s.connect(se, c, caller)
		} else {
			s.invite(u, c, caller)
		}
	}
}

func (s *Server) invite(u *user, c *call, caller *user) {
	req, peer := s.newRequest(sip.INVITE, u), u.peer
	req.AppendHeader(mcsip.Contact(service, s.uri(c.name, peer), "isfocus"))
	mode := "Manual"
	if u.settings.AutoAnswer {
		mode = "Auto"
	}
	mcsip.Add(req, "Answer-Mode", mode)
	mcsip.OfferSessionTimer(req)
	mcsip.Body{
		SDP:  s.ownStreams(u).Offer(service),
		Info: &mcxml.Info{SessionType: c.group.Type, RequestURI: u.ID, CallingUser: caller.ID, CallingGroup: c.group.ID},
	}.Attach(service, req)

	c.invitations++
	s.mon.Go(func(ctx context.Context) {
		ctx, cancel := context.WithTimeout(ctx, invitationLimit)
		defer cancel()
		dialog, res, err := s.sip.Establish(ctx, req, peer)
		s.mon.Lock()
		defer s.mon.Unlock()
		c.invitations--
		if err != nil {
			s.log.Info("a member did not join", "user", u.ID, "group", c.group.ID, "error", err)
		} else {
			s.answered(c, &session{user: u, name: c.name, dialog: dialog}, res)
		}
		s.review(c)
	})
}

func (s *Server) answered(c *call, se *session, res *sip.Response) {
	body, _ := mcsip.ReadBody(service, res) // only the SDP matters, and offered misses that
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
	return !c.ended && slices.Contains(u.affiliated, c.group) && u.legIn(c.group) == nil
}
