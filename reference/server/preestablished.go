package server

import (
	"errors"
	"slices"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

func (se *session) idle() bool { return se.preEstablished && se.leg == nil && se.connecting == nil }

func (u *user) idleSession() *session {
	if i := slices.IndexFunc(u.sessions, (*session).idle); i >= 0 {
		return u.sessions[i]
	}
	return nil
}

// referred starts a call on a pre-established session, or leaves one
// (TS 24.379 10.1.1.3.1.2, 6.2.4.2). Its outcome travels in Connect or Disconnect.
func (s *Server) referred(req request) *mcsip.Refusal {
	u := req.user
	i := slices.IndexFunc(u.sessions, func(se *session) bool { return se.preEstablished && se.name == req.Recipient.User })
	if i < 0 {
		return mcsip.NoSuchDialog
	}
	se, res := u.sessions[i], mcsip.OK(req.Request)
	mcsip.Add(res, "Refer-Sub", "false")
	if to := req.ReferTo(); to != nil && to.Address.UriParams.GetOr("method", "") == "BYE" {
		if s.actsInCall(se); se.leg == nil {
			return mcsip.NoSuchDialog
		}
		req.Respond(res)
		s.disconnect(se.leg)
		return nil
	}
	referral := req.body.Referral
	if referral == nil {
		return mcsip.BadRequest(errors.New("no resource list"))
	} else if !se.idle() {
		return mcsip.AlreadyInCall
	}
	g, refusal := s.admit(u, referral.Group, referral.Info)
	if refusal != nil {
		return refusal
	}
	req.Respond(res)
	s.enter(u, g, se.streams, referral.Info != nil && referral.Info.Emergency, func(c *call, refusal *mcsip.Refusal) {
		switch {
		case !se.idle() || !slices.Contains(u.sessions, se):
		case refusal != nil:
			s.sendUntilAcknowledged(se, mediactl.New(mediactl.Disconnect, 0), 1)
		default:
			s.connect(se, c, "")
		}
	})
	return nil
}

// connect offers a call on a pre-established session (TS 24.380 9.3.2). The caller is empty in its own.
func (s *Server) connect(se *session, c *call, caller string) {
	se.connecting = c
	c.invited[se.user] = true
	m := mediactl.New(mediactl.Connect, c.ssrc, s.sessionIdentity(c, se), mediactl.GroupIdentity.Of(c.group.ID),
		mediactl.MediaStreams.Of(mediactl.Streams{AudioLine: uint8(se.streams.RTP[mc.Audio].Line), ControlLine: uint8(se.streams.ControlLine)}))
	if caller != "" {
		m = m.With(mediactl.InvitingUser.Of(caller))
	}
	s.sendUntilAcknowledged(se, m, 1)
}

func (s *Server) disconnect(l *leg) {
	s.sendUntilAcknowledged(l.session, mediactl.New(mediactl.Disconnect, l.call.ssrc, s.sessionIdentity(l.call, l.session)), 1)
	s.leave(l)
}

func (s *Server) sessionIdentity(c *call, se *session) mediactl.Field {
	kind, uri := mediactl.PrearrangedSession, s.uri(c.name, se.dialog.Peer)
	if c.group.Type == mc.Chat {
		kind = mediactl.ChatSession
	}
	return mediactl.SessionIdentity.Of(mediactl.Session{Kind: kind, URI: uri.String()})
}

// sendUntilAcknowledged runs T55 or T56.
func (s *Server) sendUntilAcknowledged(se *session, m mediactl.Message, attempt int) {
	m.AckRequired = true
	s.unicast(se, m)
	s.mon.Set(&se.repeat, s.config.Timers.ConnectRepeat, func() {
		if attempt < mc.Repeats {
			s.sendUntilAcknowledged(se, m, attempt+1)
		} else {
			s.connected(se, false)
		}
	})
}

func (s *Server) acknowledged(se *session, m mediactl.Message) {
	s.mon.Cancel(&se.repeat)
	reason, _ := mediactl.ReasonCode.In(m)
	s.connected(se, reason == mediactl.Accepted)
}

// actsInCall is for a request that shows a Connect to be accepted, though the acknowledgement was lost or is late.
func (s *Server) actsInCall(se *session) {
	if se.connecting != nil {
		s.mon.Cancel(&se.repeat)
		s.connected(se, true)
	}
}

// connected settles the Connect that is open on a session, if there is one.
func (s *Server) connected(se *session, accepted bool) {
	c := se.connecting
	if c == nil {
		return
	}
	se.connecting = nil
	delete(c.invited, se.user)
	if accepted && c.awaits(se.user) {
		s.join(c, se)
	} else if accepted {
		s.sendUntilAcknowledged(se, mediactl.New(mediactl.Disconnect, c.ssrc, s.sessionIdentity(c, se)), 1)
	}
	s.review(c)
}
