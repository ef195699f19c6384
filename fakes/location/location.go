// Package location is a location management server (TS 23.280 10.9). Clients
// report to it in SIP; MC service servers subscribe to it, or ask it, over HTTP.
package location

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strconv"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/httpx"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/wire/lms"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// Config describes a location management server.
type Config struct {
	PSI  string     // its own SIP URI
	Host *edge.Host // set by the lab; nil is 127.0.0.1
}

// Server is a running location management server.
type Server struct {
	psi  sip.Uri
	host *edge.Host
	sip  *sipua.Agent
	http *httpx.Server

	mon           *monitor.Monitor
	users         map[string]*user // by MC service ID
	subscriptions map[string]*subscription
	serial        int

	reported, subscribed room
}

// user is a client that has reported.
type user struct {
	service  mc.Service
	public   sip.Uri
	peer     edge.Endpoint
	location lms.Location
	answered int // the latest request that a report has answered
	size     int // in reported
}

// Start opens the server.
func Start(config Config) (*Server, error) {
	psi, err := mcsip.ParseURI(config.PSI)
	if err != nil {
		return nil, fmt.Errorf("location server: PSI: %w", err)
	}
	s := &Server{psi: psi, host: cmp.Or(config.Host, edge.Loopback()), mon: monitor.New(), users: map[string]*user{}, subscriptions: map[string]*subscription{}}
	if s.sip, err = sipua.Listen(s.host, true); err != nil {
		return nil, fmt.Errorf("location server: %w", err)
	}
	s.sip.Serve(s.receiveSIP)
	if s.http, err = httpx.Listen(s.host, s.receiveHTTP); err != nil {
		s.sip.Close()
		return nil, fmt.Errorf("location server: %w", err)
	}
	return s, nil
}

// Addr returns where clients report, in SIP.
func (s *Server) Addr() netip.AddrPort { return s.sip.Addr() }

// HTTPAddr returns where servers subscribe and ask.
func (s *Server) HTTPAddr() netip.AddrPort { return s.http.Addr() }

// Close stops the server.
func (s *Server) Close() {
	s.mon.Stop()
	s.http.Close()
	s.sip.Close()
}

func (s *Server) receiveSIP(in *sipua.Incoming) {
	service := mcsip.ServiceOf(in.Request)
	body, err := mcsip.ReadBody(service, in.Request)
	if err == nil && (body.Location == nil || body.Location.Report == nil || body.Info == nil || body.Info.RequestURI == "") {
		err = errors.New("need a location report, and an info part that names the user")
	}
	if in.Method != sip.MESSAGE {
		in.Refuse(mcsip.NotAllowed)
		return
	} else if err != nil {
		in.Refuse(mcsip.BadRequest(err))
		return
	}
	s.mon.Lock()
	defer s.mon.Unlock()
	id, report := body.Info.RequestURI, body.Location.Report
	u := s.users[id]
	size := cmp.Or(u, &user{}).size
	if !s.reported.resize(&size, len(in.String()), maxReported) {
		in.Refuse(mcsip.Overloaded("users"))
		return
	}
	in.Respond(mcsip.OK(in.Request))
	if u == nil || u.peer != in.Peer { // a client's first report asks for its configuration
		u = &user{service: service, public: mcsip.Sender(in.Request), peer: in.Peer}
		s.users[id] = u
		s.tell(id, &mcxml.Location{Configuration: &mcxml.LocationConfiguration{MinimumInterval: 1, OnAreaChange: "area"}})
	}
	u.size, u.location = size, lms.Location{User: id, ECGI: report.ECGI, Area: report.Area}
	request, _ := strconv.Atoi(report.ID)
	u.answered = max(u.answered, request)
	s.mon.Signal()
	for _, sub := range s.subscriptions {
		s.notify(sub, id)
	}
}

func (s *Server) tell(id string, location *mcxml.Location) {
	u := s.users[id]
	req := sipua.NewRequest(sip.MESSAGE, u.public, s.psi, u.public)
	mcsip.FromServer(u.service, req)
	mcsip.Body{Info: &mcxml.Info{RequestURI: id}, Location: location}.Attach(u.service, req)
	s.mon.Go(func(ctx context.Context) {
		_, _ = s.sip.Do(ctx, req, u.peer) // a client that has gone just does not report
	})
}
