// Package client is the reference client, for MCPTT (TS 24.379, TS 24.380) or
// MCVideo (TS 24.281, TS 24.581). It takes calls by unicast, and over
// MBMS wherever its modem hears an announced bearer.
package client

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/air"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// Indication is something that the client shows or plays to its user. Its Kind
// is a word such as "floor-granted"; Group, User, SSRC and Payload say more.
type Indication = mc.Indication

// Timers are those of TS 24.380 clause 11. A zero field takes its default.
type Timers = mc.Timers

// Config describes a client.
type Config struct {
	Service        mc.Service // "mcptt" or "mcvideo"; empty is the first
	User           string     // the MC service ID
	PublicIdentity string
	PSI            string // the server's SIP URI
	Server         netip.AddrPort
	// OutboundProxy says that Server is the address of a proxy on the way to the server.
	OutboundProxy bool
	// Credentials has a Username and a Password for Digest challenges.
	Credentials mc.Credentials
	AccessToken mc.Secret // empty sends a placeholder
	TCP         bool      // for SIP
	Queueing    bool      // whether a floor request may wait in a queue
	MaxPriority uint8     // the highest floor priority that the client offers
	Timers      Timers
	// Readings has VideoSSRCAs24, on which the sources disagree.
	Readings mediactl.Readings

	// LocationPSI and LocationServer name a location management server. With
	// none, the client reports to whoever configures it.
	LocationPSI    string
	LocationServer netip.AddrPort

	Modem air.Modem // a *radio.Modem; nil: unicast only
	// Media, if set, is offered as the client's audio address. Whoever has that
	// address sends and takes the media, and the client only signals.
	Media netip.AddrPort
	// VideoMedia is the same for video. With it and without Media, no audio is offered.
	VideoMedia netip.AddrPort
	// Packing is that of speech: 0 bandwidth-efficient, 1 octet-aligned.
	Packing amrwb.Packing
	// Indicate must not block, or call the client.
	Indicate func(Indication)
	Logger   *slog.Logger // nil logs nothing
	Host     *edge.Host   // set by the lab; nil is 127.0.0.1
}

// Client is a running client. Its methods may be called from any goroutine.
type Client struct {
	config      Config
	public, psi sip.Uri
	id          string
	dialect     mediactl.Dialect
	server      edge.Endpoint
	sip         *sipua.Agent

	// mon guards all below, and all that it points to.
	mon          *monitor.Monitor
	registration registration
	sessions     map[string]*session // by dialog ID
	calls        map[string]*call    // by group
	reception    reception
	location     location
	scratch      mediactl.Message
}

// Start opens a client. It sends nothing until Register.
func Start(config Config) (*Client, error) {
	config.Service, config.Timers = cmp.Or(config.Service, mc.MCPTT), config.Timers.WithDefaults()
	config.Host = cmp.Or(config.Host, edge.Loopback())
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler))
	if config.Indicate == nil {
		config.Indicate = func(Indication) {}
	}
	_, userErr := mcsip.ParseURI(config.User)
	public, publicErr := mcsip.ParseURI(config.PublicIdentity)
	psi, psiErr := mcsip.ParseURI(config.PSI)
	locationPSI, locationErr := mcsip.ParseURI(cmp.Or(config.LocationPSI, config.PSI))
	if err := errors.Join(userErr, publicErr, psiErr, locationErr); err != nil {
		return nil, fmt.Errorf("client: User, PublicIdentity and the PSIs must be SIP URIs: %w", err)
	} else if !config.Server.IsValid() {
		return nil, errors.New("client: Server must be set")
	} else if !slices.Contains(mc.Services, config.Service) {
		return nil, fmt.Errorf("client: the service is %q, need one of %q", config.Service, mc.Services)
	}
	// A server may send a long request by TCP (RFC 3261 18.1.1). A load run cannot spare the sockets.
	agent, err := sipua.Listen(config.Host, config.TCP || !config.Host.UnderLoad)
	if err != nil {
		return nil, fmt.Errorf("client: %w", err)
	}
	c := &Client{
		config: config, public: public, psi: psi, id: clientID(config.User), server: edge.Endpoint{Addr: config.Server, TCP: config.TCP},
		sip: agent, mon: monitor.New(), sessions: map[string]*session{}, calls: map[string]*call{},
	}
	c.dialect, c.location.reportTo = mediactl.DialectOf(config.Service), locationPSI
	agent.Authenticate(config.Credentials)
	agent.Serve(c.receiveSIP)
	c.mon.Lock()
	defer c.mon.Unlock()
	if config.Modem != nil {
		c.startReporting()
	}
	return c, nil
}

// clientID returns a UUID (version 8) that stays the same for a user, as a device's would.
func clientID(user string) string {
	b := sha256.Sum256([]byte(user))
	b[6], b[8] = b[6]&0x0f|0x80, b[8]&0x3f|0x80
	return fmt.Sprintf("urn:uuid:%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:16])
}

// Close switches the client off. Like a UE that loses power, it tells the server nothing.
func (c *Client) Close() {
	c.mon.Stop()
	c.sip.Close()
	c.mon.Lock()
	sessions := slices.Collect(maps.Values(c.sessions))
	for _, se := range sessions {
		c.endSession(se)
	}
	for _, b := range slices.Clone(c.reception.bearers) {
		c.forgetBearer(b)
	}
	c.mon.Unlock()
	for _, se := range sessions {
		se.closeSockets()
	}
}

func (c *Client) receiveSIP(in *sipua.Incoming) {
	body, err := mcsip.ReadBody(c.config.Service, in.Request)
	if err != nil {
		in.Refuse(mcsip.BadRequest(err))
		return
	}
	c.mon.Lock()
	defer c.mon.Unlock()
	defer c.mon.Signal()
	var refusal *mcsip.Refusal
	switch {
	case c.mon.Stopped():
	case in.Method == sip.NOTIFY:
		in.Respond(mcsip.OK(in.Request))
		c.registration.presence = cmp.Or(body.Presence, c.registration.presence)
	case in.To().Params.Has("tag"):
		refusal = c.inDialog(in, body)
	case in.Method == sip.INVITE:
		refusal = c.invited(in, body)
	case in.Method == sip.MESSAGE, in.Method == sip.OPTIONS:
		in.Respond(mcsip.OK(in.Request))
		c.announced(body, mcsip.Sender(in.Request))
		c.locationAsked(body.Location, mcsip.Sender(in.Request))
	default:
		refusal = mcsip.NotAllowed
	}
	if refusal != nil {
		in.Refuse(refusal)
	}
}

// newRequest returns a request to the server with the service's headers.
func (c *Client) newRequest(method sip.RequestMethod, target, to sip.Uri, body mcsip.Body) *sip.Request {
	req := sipua.NewRequest(method, target, c.public, to)
	mcsip.FromClient(c.config.Service, req)
	body.Attach(c.config.Service, req)
	return req
}

func (c *Client) ownInfo() *mcxml.Info { return &mcxml.Info{RequestURI: c.config.User} }

func (c *Client) contact() *sip.ContactHeader {
	return mcsip.Contact(c.config.Service, mcsip.URIAt(c.public.User, c.sip.Addr(), c.config.TCP))
}

// do sends a request to the server, or to the location management server, and releases the lock until it is answered.
func (c *Client) do(ctx context.Context, req *sip.Request) (res *sip.Response, err error) {
	to := c.server
	if c.config.LocationServer.IsValid() && mcsip.Identity(req.Recipient) == mcsip.Identity(c.location.reportTo) {
		to = edge.Endpoint{Addr: c.config.LocationServer}
	} else {
		c.route(req)
	}
	c.mon.Unlocked(func() { res, err = c.sip.Do(ctx, req, to) })
	return res, err
}

// doInDialog is do for a request that dialog made.
func (c *Client) doInDialog(ctx context.Context, dialog *sipua.Dialog, req *sip.Request) (*sip.Response, error) {
	res, err := c.do(ctx, req)
	if res != nil {
		dialog.Answered(res)
	}
	return res, err
}

// route gives a request outside a dialog its way through an IMS core (TS 24.229 5.1.2A.1.1).
func (c *Client) route(req *sip.Request) {
	if req.To().Params.Has("tag") {
		return
	}
	if c.config.OutboundProxy {
		mcsip.RouteVia(req, c.server.Addr, c.server.TCP)
	}
	if req.Method != sip.REGISTER {
		for _, hop := range c.registration.serviceRoute {
			mcsip.Add(req, "Route", hop)
		}
	}
}

// background runs f under the lock in a goroutine, and logs its failure.
func (c *Client) background(f func(context.Context) error) {
	c.mon.Go(func(ctx context.Context) {
		c.mon.Lock()
		defer c.mon.Unlock()
		c.logFailure(ctx, f(ctx))
	})
}

func (c *Client) logFailure(ctx context.Context, err error) {
	if err != nil && ctx.Err() == nil {
		c.config.Logger.Warn("a request failed", "user", c.config.User, "error", err)
	}
}
