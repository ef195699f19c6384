package server

import (
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
)

// This file is whose requests the server takes, and how much each sender can make it hold.

const (
	// maxPreEstablished is for one user, whose other sessions are one for each of its groups.
	maxPreEstablished = 16
	// Past these many unanswered requests to a client or to a peer, no request is taken that would add to them.
	maxClientBacklog = 256
	maxPeerBacklog   = 16384
	// maxHeard is how many bearers are remembered of a member's reports for one call.
	maxHeard = 64
	// A bearer has so many loans for each subchannel, counting those that share a call or have just ended.
	loansPerSubchannel = 32
	// maxAwaited is how many discoveries wait for the bearer of one area.
	maxAwaited = 256
)

var tooManyUnanswered = mcsip.Overloaded("requests are unanswered")

// sends reports whether a request can be the peer's. A TCP connection has a port of its own.
func (p *peer) sends(from edge.Endpoint) bool {
	return from.Addr == p.Addr || from.TCP && from.Addr.Addr() == p.Addr.Addr()
}

// isFrom reports whether a request comes from where the user registered. A client may change
// to the other transport (RFC 3261 18.1.1), and connect again once its connection has ended.
func (s *Server) isFrom(u *user, from edge.Endpoint) bool {
	switch {
	case u.remote:
		return u.home != nil && u.home.sends(from)
	case from.Addr.Addr() != u.peer.Addr.Addr():
		return false
	case from == u.peer:
		return true
	case from.TCP:
		return !u.peer.TCP || !s.sip.Connected(u.peer.Addr)
	}
	return u.peer.TCP && int(from.Addr.Port()) == u.viaPort
}

func (u *user) isBacklogged() bool { return len(u.outbox.waiting) >= maxClientBacklog }

func (p *peer) isBacklogged() bool { return p != nil && len(p.outbox.waiting) >= maxPeerBacklog }

// checkUser refuses a request that is not the user's own, or whose consequences would pile up.
func (s *Server) checkUser(req request) *mcsip.Refusal {
	u := req.user
	if !s.isFrom(u, req.Peer) {
		return mcsip.WrongSource
	}
	passedOn := slices.ContainsFunc(u.groups, func(g *group) bool { return g.Controller != "" && s.controllerOf(g).isBacklogged() })
	if passedOn || u.isBacklogged() {
		return tooManyUnanswered
	}
	return nil
}

// checkPeer lets a response pass, since it only settles what this server asked.
func (s *Server) checkPeer(req request, p *peer) *mcsip.Refusal {
	body := req.body
	if body.Coordination != nil && body.Coordination.Outcome == "" && p.isBacklogged() {
		return tooManyUnanswered
	} else if body.Info != nil && body.Announcements() != nil {
		if u := s.users[body.Info.RequestURI]; u != nil && u.isBacklogged() {
			return tooManyUnanswered
		}
	}
	return nil
}

func (u *user) preEstablishedSessions() (n int) {
	for _, se := range u.sessions {
		if se.preEstablished {
			n++
		}
	}
	return n
}
