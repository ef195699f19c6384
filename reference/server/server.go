// Package server is the reference MCPTT server, with the participating and the
// controlling function in one (TS 24.379, TS 24.380). It puts a group's call on
// an MBMS bearer for the members who listen to one, and on unicast for the rest.
package server

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/relay"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
)

const (
	service = mc.MCPTT

	mediaPort     = 20000
	controlPort   = 20002
	userPlanePort = 20004
)

// Server is a running server.
type Server struct {
	config         Config
	log            *slog.Logger
	psi            sip.Uri
	generalPurpose netip.Addr // the address of every bearer's general purpose subchannel

	sip                       *sipua.Agent
	media, control, userPlane *edge.Socket
	relay                     *relay.Relay

	// mon guards all below, and all that it points to.
	mon       *monitor.Monitor
	users     map[string]*user            // by public identity
	groups    map[string]*group           // by ID
	dialogs   map[string]*session         // by dialog ID
	byControl map[netip.AddrPort]*session // by the client's floor control address
	ssrcs     map[uint32]struct{}         // given to members of calls
	bearers   bearers
}

// Start opens a server and, if one is configured, connects to the BM-SC.
func Start(ctx context.Context, config Config) (*Server, error) {
	config = config.withDefaults()
	s := &Server{
		config: config, log: config.Logger, mon: monitor.New(),
		users: map[string]*user{}, groups: map[string]*group{}, dialogs: map[string]*session{},
		byControl: map[netip.AddrPort]*session{}, ssrcs: map[uint32]struct{}{}, bearers: newBearers(config.MBMS.Threshold),
	}
	err := s.provision()
	if err == nil {
		err = s.listen()
	}
	if err == nil && config.MBMS.BMSC.IsValid() {
		err = s.startBearerControl(ctx)
	}
	if err != nil {
		s.Close()
		return nil, fmt.Errorf("server: %w", err)
	}
	return s, nil
}

func (s *Server) listen() (err error) {
	host := s.config.Host
	if s.media, err = host.ListenUDP(edge.Media, mediaPort); err != nil {
		return err
	}
	if s.control, err = host.ListenUDP(edge.Control, controlPort); err != nil {
		return err
	}
	if s.userPlane, err = host.ListenUDP(edge.MB2U, userPlanePort); err != nil {
		return err
	}
	if s.sip, err = sipua.Listen(host, true); err != nil {
		return err
	}
	s.relay = relay.New(s.media, s.userPlane)
	s.control.ServeEach(s.receiveControl)
	s.sip.Serve(s.receiveSIP)
	return nil
}

// Addr returns where the server takes SIP, over UDP and TCP.
func (s *Server) Addr() netip.AddrPort { return s.sip.Addr() }

// Close gives the bearers back and closes all sockets. It tells the clients nothing.
func (s *Server) Close() {
	s.mon.Stop()
	if s.sip != nil {
		s.sip.Close()
	}
	for _, socket := range []*edge.Socket{s.media, s.control} {
		if socket != nil {
			socket.Close()
		}
	}
	s.stopBearerControl()
	if s.userPlane != nil {
		s.userPlane.Close()
	}
}

// request is a SIP request with its body and its registered sender.
type request struct {
	*sipua.Incoming
	body mcsip.Body
	user *user
}

func (s *Server) receiveSIP(in *sipua.Incoming) {
	body, err := mcsip.ReadBody(service, in.Request)
	if err != nil {
		in.Refuse(mcsip.BadRequest(err))
		return
	}
	s.mon.Lock()
	defer s.mon.Unlock()
	if refusal := s.dispatch(request{Incoming: in, body: body}); refusal != nil {
		s.log.Info("refused", "method", in.Method, "peer", in.Peer.Addr, "status", refusal.Status, "warning", refusal.Warning)
		in.Refuse(refusal)
	}
}

// dispatch and the handlers below it either respond or return a refusal.
func (s *Server) dispatch(req request) *mcsip.Refusal {
	switch {
	case req.Method == sip.OPTIONS:
		req.Respond(mcsip.OK(req.Request))
		return nil
	case req.Method == sip.REGISTER:
		return s.register(req)
	case req.To().Params.Has("tag") && req.Method != sip.SUBSCRIBE:
		return s.inDialog(req)
	}
	if req.user = s.users[mcsip.Identity(mcsip.Sender(req.Request))]; req.user == nil || !req.user.registered() {
		return mcsip.UnknownUser
	}
	switch req.Method {
	case sip.PUBLISH:
		return s.publish(req)
	case sip.SUBSCRIBE:
		return s.subscribe(req)
	case sip.MESSAGE:
		return s.report(req)
	case sip.INVITE:
		return s.invited(req)
	case sip.REFER:
		return s.referred(req)
	default:
		return mcsip.NotAllowed
	}
}

// uri returns a URI that reaches this server under a name of its choice.
func (s *Server) uri(name string, peer edge.Endpoint) sip.Uri {
	return mcsip.URIAt(name, s.Addr(), peer.TCP)
}
