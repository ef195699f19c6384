package server

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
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
	remote bool     // another server participates for it
	home   *peer    // that server, once it has spoken

	peer         edge.Endpoint // where requests for the user go; zero if it is not registered
	viaPort      int           // of its REGISTER: where a client on TCP has its UDP
	registration sip.CallIDHeader
	nonce        string // of the challenge that waits for its answer
	outbox       outbox
	expiry       monitor.Timer
	clientID     string
	settings     *mcxml.Settings
	affiliated   []*group
	affiliating  []*group // the controlling server has not answered yet
	subscription *sipua.Dialog
	sessions     []*session
	poor         bool // reception, by the latest report

	whereabouts
}

func (u *user) registered() bool { return u.peer.Addr.IsValid() }

// target is the Request-URI of requests for the user.
func (u *user) target() sip.Uri {
	if u.remote {
		return u.home.uri
	}
	return u.public
}

// register stands in for the IMS core, and authorises the user for the service (TS 24.379 7.3.2).
func (s *Server) register(req request) *mcsip.Refusal {
	u, contact := s.served[mcsip.Identity(req.To().Address)], req.Contact()
	if u == nil {
		return mcsip.UnknownUser
	} else if contact == nil {
		return mcsip.BadRequest(errors.New("no Contact"))
	}
	if !s.authenticate(req, u) {
		return nil
	}
	seconds := mcsip.RegistrationSeconds(req.Request, defaultRegistration)
	if seconds == 0 && u.registered() && u.Credentials.Password == "" && !s.isFrom(u, req.Peer) {
		return mcsip.WrongSource
	} else if seconds == 0 {
		req.ok()
		s.deregister(u)
		return nil
	}
	res := mcsip.OK(req.Request)
	contact = contact.Clone()
	contact.Params.Add("expires", fmt.Sprint(seconds))
	res.AppendHeader(contact)
	req.Respond(res)

	s.mon.Set(&u.expiry, time.Duration(seconds)*time.Second, func() { s.deregister(u) })
	if u.peer == req.Peer && u.registration == *req.CallID() {
		return nil // a refresh keeps its Call-ID (RFC 3261 10.2.4)
	}
	if u.registered() {
		s.reset(u) // the client has started again
	}
	u.peer, u.viaPort, u.registration = req.Peer, cmp.Or(req.Via().Port, sipua.Port), *req.CallID()
	if req.body.Info != nil {
		u.clientID = req.body.Info.ClientID
	}
	s.track(u)
	return nil
}

func (s *Server) deregister(u *user) {
	s.mon.Cancel(&u.expiry)
	s.reset(u)
}

// reset forgets a user's client.
func (s *Server) reset(u *user) {
	u.peer, u.settings, u.subscription, u.poor = edge.Endpoint{}, nil, nil, false
	u.outbox.clear()
	for _, se := range slices.Clone(u.sessions) {
		s.endSession(se)
	}
	s.affiliate(u, nil, "")
	s.untrack(u)
}

// message sends the user a MESSAGE. A reply goes to asserted.
func (s *Server) message(u *user, body mcsip.Body, asserted sip.Uri) {
	body.Info = &mcxml.Info{RequestURI: u.ID}
	req := s.newRequest(s.service, sip.MESSAGE, u.target(), body)
	mcsip.Assert(req, asserted)
	s.post(&u.outbox, outgoing{req, u.peer, nil})
}
