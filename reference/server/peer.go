package server

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// Peer is another MC service server. Requests between servers are taken from peers only.
type Peer struct {
	PSI  string
	Addr netip.AddrPort // of its SIP
	TCP  bool
	// ControlsBearers makes this server ask the peer for a bearer before it activates one.
	ControlsBearers bool
	// Authorized lets the peer announce bearers to this server's users, and get their listening reports.
	Authorized bool
}

type peer struct {
	Peer
	uri    sip.Uri
	outbox outbox
}

func (p *peer) endpoint() edge.Endpoint { return edge.Endpoint{Addr: p.Addr, TCP: p.TCP} }

// AddPeer makes another server known. Do it before clients register.
func (s *Server) AddPeer(config Peer) error {
	s.mon.Lock()
	defer s.mon.Unlock()
	uri, err := mcsip.ParseURI(config.PSI)
	if err != nil {
		return fmt.Errorf("peer: %w", err)
	} else if !config.Addr.IsValid() || s.peerNamed(uri) != nil {
		return fmt.Errorf("peer %s: it has no address, or is known already", config.PSI)
	}
	s.peers = append(s.peers, &peer{Peer: config, uri: uri})
	return nil
}

func (s *Server) peerNamed(uri sip.Uri) *peer {
	if i := slices.IndexFunc(s.peers, func(p *peer) bool { return mcsip.Identity(p.uri) == mcsip.Identity(uri) }); i >= 0 {
		return s.peers[i]
	}
	return nil
}

// controllerOf returns the peer that controls a group, or nil if it is not known.
func (s *Server) controllerOf(g *group) *peer {
	uri, _ := mcsip.ParseURI(g.Controller) // checked by addGroup
	return s.peerNamed(uri)
}

func (s *Server) tellPeer(p *peer, service mc.Service, body mcsip.Body, done func(*mcsip.Refusal)) {
	s.post(&p.outbox, outgoing{s.newRequest(service, sip.MESSAGE, p.uri, body), p.endpoint(), done})
}

func (s *Server) fromPeer(req request, p *peer) *mcsip.Refusal {
	body := req.body
	switch {
	case req.Method == sip.MESSAGE && body.Coordination != nil:
		if body.Coordination.Outcome == "" {
			req.ok() // before the response
			s.coordinate(p, body)
		} else {
			s.coordinate(p, body)
			req.ok() // once the response has taken effect
		}
		return nil
	case body.Info == nil:
		return mcsip.BadRequest(errors.New("no info part"))
	case req.Method == sip.MESSAGE && body.Announcements() != nil:
		return s.passAnnouncement(req, p)
	case req.Method == sip.MESSAGE && body.ListeningStatus() != nil:
		s.passedReport(req, p)
		return nil
	case req.Method == sip.INVITE && body.Info.CallingGroup != "":
		return s.invitedByController(req, p)
	}
	// The rest is what a participating server does for one of its users.
	if req.user = s.users[body.Info.CallingUser]; req.user == nil || !req.user.remote {
		return mcsip.NotAMember
	}
	req.user.home, req.user.peer = p, p.endpoint()
	switch {
	case req.Method == sip.PUBLISH:
		return s.remoteAffiliation(req)
	case req.Method == sip.INVITE && body.Info.SessionType != "":
		return s.invited(req)
	case req.Method == sip.MESSAGE && body.Location != nil && body.Location.Report != nil:
		req.ok()
		s.locate(req.user, body.Location.Report.Area)
		return nil
	}
	return mcsip.NotAllowed
}

// question is a coordination request that waits for its response.
type question struct {
	peer    *peer
	answer  func(mcsip.Body)
	timeout monitor.Timer
}

// ask sends a coordination request. answer is called once; its body has no Coordination if no response came.
func (s *Server) ask(p *peer, body mcsip.Body, answer func(mcsip.Body)) {
	id := rand.Text()[:16]
	body.Coordination.Transaction = id
	s.asked[id] = &question{peer: p, answer: answer}
	req := s.newRequest(s.service, sip.MESSAGE, p.uri, body)
	s.mon.Set(&s.asked[id].timeout, s.config.Timers.Answer, func() {
		p.outbox.withdraw(req) // or the questions to a dead peer would pile up
		s.settle(id, mcsip.Body{})
	})
	s.post(&p.outbox, outgoing{req, p.endpoint(), func(refusal *mcsip.Refusal) {
		if refusal != nil {
			s.settle(id, mcsip.Body{})
		}
	}})
}

func (s *Server) settle(id string, body mcsip.Body) {
	if q := s.asked[id]; q != nil {
		delete(s.asked, id)
		if s.mon.Cancel(&q.timeout); q.answer != nil {
			q.answer(body)
		}
	}
}

// coordinate handles a message of the binding in docs/binding.md.
func (s *Server) coordinate(p *peer, body mcsip.Body) {
	m := body.Coordination
	if q := s.asked[m.Transaction]; m.Outcome != "" && q != nil && q.peer == p {
		s.settle(m.Transaction, body)
		return
	}
	switch {
	case m.Outcome != "" && m.Operation == mcxml.Distribute:
		s.revised(p, body)
	case m.Outcome != "":
	case m.Operation == mcxml.Discover:
		s.discovered(p, m)
	case m.Operation == mcxml.Distribute:
		s.lend(p, body)
	case m.Operation == mcxml.Release, m.Operation == mcxml.RemoveCall:
		s.takeBack(p, m)
	case m.Operation == mcxml.Delegate:
		s.announceFor(p, m)
	case m.Operation == mcxml.Identify:
		s.respond(p, m.Response(s.identified(p, m)))
	default:
		s.respond(p, m.Response(mcxml.BadRequest))
	}
}

func (s *Server) respond(p *peer, response *mcxml.Coordination) {
	s.tellPeer(p, s.service, mcsip.Body{Coordination: response}, nil)
}
