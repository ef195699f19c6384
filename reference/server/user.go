package server

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

const defaultRegistration = 3600 // seconds

// user is a profile with the state of its one client.
type user struct {
	User
	public sip.Uri
	groups []*group // that the user is a member of

	peer         edge.Endpoint // where the registration came from; zero if there is none
	expiry       monitor.Timer
	clientID     string
	settings     *mcxml.Settings
	area         *mbms.ServiceArea
	affiliated   []*group
	subscription *sipua.Dialog
	sessions     []*session

	outbox []outgoing
}

type outgoing struct {
	request *sip.Request
	to      edge.Endpoint
}

func (u *user) registered() bool { return u.peer.Addr.IsValid() }

// register stands in for the IMS core, and authorises the user for the service (TS 24.379 7.3.2).
func (s *Server) register(req request) *mcsip.Refusal {
	u, contact := s.users[mcsip.Identity(req.To().Address)], req.Contact()
	if u == nil {
		return mcsip.UnknownUser
	} else if contact == nil {
		return mcsip.BadRequest(errors.New("no Contact"))
	}
	seconds := mcsip.RegistrationSeconds(req.Request, defaultRegistration)
	res := mcsip.OK(req.Request)
	if seconds == 0 {
		req.Respond(res)
		s.deregister(u)
		return nil
	}
	contact = contact.Clone()
	contact.Params.Add("expires", fmt.Sprint(seconds))
	res.AppendHeader(contact)
	req.Respond(res)

	s.mon.Set(&u.expiry, time.Duration(seconds)*time.Second, func() { s.deregister(u) })
	if u.peer == req.Peer {
		return nil // a refresh
	}
	if u.registered() {
		s.reset(u) // the client has started again somewhere else
	}
	u.peer = req.Peer
	if req.body.Info != nil {
		u.clientID = req.body.Info.ClientID
	}
	s.configureLocation(u)
	return nil
}

func (s *Server) deregister(u *user) {
	s.mon.Cancel(&u.expiry)
	s.reset(u)
}

// reset forgets a user's client.
func (s *Server) reset(u *user) {
	u.peer, u.settings, u.subscription = edge.Endpoint{}, nil, nil
	for _, se := range slices.Clone(u.sessions) {
		s.endSession(se)
	}
	s.affiliate(u, nil)
	s.locate(u, nil)
	s.forgetListener(u)
}

// newRequest returns a request to the user's public identity.
func (s *Server) newRequest(method sip.RequestMethod, u *user) *sip.Request {
	req := sipua.NewRequest(method, u.public, s.psi, u.public)
	mcsip.FromServer(service, req)
	return req
}

// message sends the user a MESSAGE with the body.
func (s *Server) message(u *user, body mcsip.Body) {
	req := s.newRequest(sip.MESSAGE, u)
	body.Info = &mcxml.Info{RequestURI: u.ID}
	body.Attach(service, req)
	s.post(u, req, u.peer)
}

// post sends a request once those before it are answered, so that a
// cancellation cannot overtake its announcement.
func (s *Server) post(u *user, req *sip.Request, to edge.Endpoint) {
	if u.outbox = append(u.outbox, outgoing{req, to}); len(u.outbox) > 1 {
		return
	}
	s.mon.Go(func(ctx context.Context) {
		s.mon.Lock()
		defer s.mon.Unlock()
		for ; len(u.outbox) > 0 && ctx.Err() == nil; u.outbox = u.outbox[1:] {
			next := u.outbox[0]
			if next.to == u.peer { // else that client is gone
				s.mon.Unlocked(func() { s.send(ctx, next.request, next.to) })
			}
		}
	})
}

func (s *Server) send(ctx context.Context, req *sip.Request, to edge.Endpoint) {
	if _, err := s.sip.Do(ctx, req, to); err != nil && ctx.Err() == nil {
		s.log.Warn("a client did not take a request", "error", err)
	}
}
