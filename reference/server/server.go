// Package server is the reference MC service server, for MCPTT (TS 24.379,
// TS 24.380) or MCVideo (TS 24.281, TS 24.581). It has the participating, the
// controlling and the MBMS bearer control role (TS 23.280 10.7.3.9), alone or
// together. A group's call goes on a bearer for the members who listen to one,
// and by unicast to the rest.
package server

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/httpx"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/relay"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

const (
	controlPort   = 20002
	userPlanePort = 20004
)

var mediaPorts = [mc.Media]uint16{20000, 20006}

// Server is a running server.
type Server struct {
	config  Config
	service mc.Service
	dialect mediactl.Dialect
	log     *slog.Logger
	psi     sip.Uri

	sip                *sipua.Agent
	notifications      *httpx.Server // from the location management server
	control, userPlane *edge.Socket
	media              [mc.Media]*edge.Socket
	relays             [mc.Media]*relay.Relay

	// mon guards all below, and all that it points to.
	mon       *monitor.Monitor
	sockets   map[*edge.Socket]bool
	users     map[string]*user // by MC service ID
	served    map[string]*user // by public identity
	groups    map[string]*group
	peers     []*peer
	dialogs   map[string]*session         // by dialog ID
	uplinks   map[string]*uplink          // by dialog ID
	byControl map[netip.AddrPort]*session // by the client's media control address
	ssrcs     map[uint32]bool             // given to members of calls
	asked     map[string]*question        // by transaction ID
	bearers   bearers
}

// Start opens a server and, if one is configured, connects to the BM-SC.
func Start(ctx context.Context, config Config) (*Server, error) {
	config = config.withDefaults()
	s := &Server{
		config: config, service: config.Service, dialect: mediactl.DialectOf(config.Service), log: config.Logger, mon: monitor.New(),
		sockets: map[*edge.Socket]bool{}, users: map[string]*user{}, served: map[string]*user{}, groups: map[string]*group{},
		dialogs: map[string]*session{}, uplinks: map[string]*uplink{}, byControl: map[netip.AddrPort]*session{},
		ssrcs: map[uint32]bool{}, asked: map[string]*question{}, bearers: newBearers(config.MBMS.Threshold),
	}
	s.mon.Lock()
	err := s.provision()
	if err == nil {
		err = s.listen()
	}
	if err == nil {
		err = s.startBearerControl(ctx)
	}
	s.mon.Unlock()
	if err != nil {
		s.Close()
		return nil, fmt.Errorf("server: %w", err)
	}
	return s, nil
}

func (s *Server) listen() (err error) {
	if s.userPlane, err = s.config.Host.ListenUDP(edge.MB2U, userPlanePort); err != nil {
		return err
	}
	// Both media always: a bearer that this server controls may carry the other service.
	for medium, port := range mediaPorts {
		if s.media[medium], err = s.open(edge.Media, port); err != nil {
			return err
		}
		s.relays[medium] = relay.New(s.media[medium], s.userPlane)
	}
	if s.control, err = s.open(edge.Control, controlPort); err != nil {
		return err
	}
	s.control.ServeEach(s.receiveControl)
	if m := s.config.MBMS; m.LocationServer.IsValid() && !m.LocateOnDemand {
		if s.notifications, err = httpx.Listen(s.config.Host, s.locationNotified); err != nil {
			return err
		}
	}
	if s.sip, err = sipua.Listen(s.config.Host, true); err != nil {
		return err
	}
	s.sip.Serve(s.receiveSIP)
	return nil
}

// open returns a socket that lasts until discard or Close.
func (s *Server) open(iface edge.Interface, standardPort uint16) (*edge.Socket, error) {
	if s.mon.Stopped() {
		return nil, monitor.ErrStopped
	}
	socket, err := s.config.Host.ListenUDP(iface, standardPort)
	if err == nil {
		s.sockets[socket] = true
	}
	return socket, err
}

func (s *Server) discard(socket *edge.Socket) {
	if socket != nil && !s.mon.Stopped() {
		delete(s.sockets, socket)
		s.mon.Go(func(context.Context) { socket.Close() }) // which waits for a handler that may want the lock
	}
}

// openInlets opens a socket for each medium that another server will send.
func (s *Server) openInlets(has func(mc.Medium) bool) (inlets [mc.Media]*relay.Inlet, err error) {
	for medium := range mc.Media {
		if !has(medium) {
			continue
		}
		socket, err := s.open(edge.Media, 0)
		if err != nil {
			s.discardInlets(inlets)
			return [mc.Media]*relay.Inlet{}, err
		}
		inlets[medium] = s.relays[medium].NewInlet(socket)
	}
	return inlets, nil
}

func (s *Server) discardInlets(inlets [mc.Media]*relay.Inlet) {
	for _, inlet := range inlets {
		if inlet != nil {
			inlet.Set(nil, nil)
			s.discard(inlet.Socket)
		}
	}
}

// carries reports whether the server's own calls have the medium.
func (s *Server) carries(m mc.Medium) bool { return s.hasMedium(s.service, m) }

func (s *Server) hasMedium(service mc.Service, m mc.Medium) bool {
	return m == service.Main() || service.Has(m) && !s.config.Video.NoAudio
}

// Addr returns where the server takes SIP, over UDP and TCP.
func (s *Server) Addr() netip.AddrPort { return s.sip.Addr() }

// Close gives its own bearers back and closes all sockets. It tells clients and peers nothing.
func (s *Server) Close() {
	s.mon.Stop()
	if s.sip != nil {
		s.sip.Close()
	}
	if s.notifications != nil {
		s.notifications.Close()
	}
	s.mon.Lock()
	sockets := slices.Collect(maps.Keys(s.sockets))
	s.mon.Unlock()
	for _, socket := range sockets {
		socket.Close()
	}
	s.stopBearerControl()
	if s.userPlane != nil {
		s.userPlane.Close()
	}
}

// request is a SIP request with its body and the user that it comes from.
type request struct {
	*sipua.Incoming
	body mcsip.Body
	user *user
}

func (req request) ok() { req.Respond(mcsip.OK(req.Request)) }

func (s *Server) receiveSIP(in *sipua.Incoming) {
	body, err := mcsip.ReadBody(mcsip.ServiceOf(in.Request), in.Request)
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
		req.ok()
		return nil
	case req.Method == sip.REGISTER:
		return s.register(req)
	case req.To().Params.Has("tag") && req.Method != sip.SUBSCRIBE:
		return s.inDialog(req)
	}
	if p := s.peerNamed(req.From().Address); p != nil && p.sends(req.Peer) {
		if refusal := s.checkPeer(req, p); refusal != nil {
			return refusal
		}
		return s.fromPeer(req, p)
	} else if req.body.Announcements() != nil || req.body.Coordination != nil {
		return mcsip.Forbidden
	}
	if req.user = s.served[mcsip.Identity(mcsip.Sender(req.Request))]; req.user == nil || !req.user.registered() {
		return mcsip.UnknownUser
	} else if refusal := s.checkUser(req); refusal != nil {
		return refusal
	}
	switch req.Method {
	case sip.PUBLISH:
		return s.publish(req)
	case sip.SUBSCRIBE:
		return s.subscribe(req)
	case sip.MESSAGE:
		return s.report(req)
	case sip.INVITE:
		if info := req.body.Info; (info == nil || info.SessionType == "") && req.user.preEstablishedSessions() >= maxPreEstablished {
			return mcsip.TooManySessions
		}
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
