package lab

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/air"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/reference/server"
)

// The roles of which a lab has at most one.
const (
	BMSC     edge.Role = "bmsc"
	Location edge.Role = "location"
	// Probe is a peer of every server, with which a spec makes requests of its own.
	Probe edge.Role = "probe"
)

// Plan says who takes part in a run.
type Plan struct {
	Servers []Server
	Clients []Client
	Groups  []Group
	Areas   []mbms.ServiceArea // the BM-SC's
	BMSC    Limits
	Timers  mc.Timers
	// Location adds the location management server, and Probe the probe.
	Location, Probe bool

	// Against sets these: the role that the lab does not play, and who does.
	External edge.Role
	Product  *Product
	Case     string // tells the product what it is reset for

	UnderLoad bool // as in edge.Host
	NoOffload bool
	Packing   amrwb.Packing // of all roles' speech
	// NoBMSC leaves the BM-SC to another lab. Air, if set, gives what the BM-SC sends into in place of the lab's radio.
	NoBMSC bool
	Air    func(radio air.Network) air.Network
}

// Limits are those of the BM-SC. Zero is none that a case would meet.
type Limits struct {
	Capacity     uint32 // of each area, in bit/s
	TMGILifetime time.Duration
	Refusing     bool // every activation, at first
}

// Server is an MC service server. All servers of a plan are each other's peers.
type Server struct {
	Role    edge.Role
	Service mc.Service // empty is MCPTT
	NoBMSC  bool
	// Controllers are asked for bearers. Authorized may announce to its users.
	Controllers, Authorized []edge.Role
	MBMS                    MBMS // the lab fills in the addresses
	Video                   Video
}

// MBMS says how a server uses bearers.
type MBMS = server.MBMS

// Video has a server's options for MCVideo.
type Video = server.Video

// ServerOf returns the server of a client.
func (p *Plan) ServerOf(client edge.Role) Server {
	return p.serverOf(p.Clients[slices.IndexFunc(p.Clients, func(c Client) bool { return c.Role == client })])
}

func (p *Plan) serverOf(c Client) Server { return p.Server(cmp.Or(c.Server, p.Servers[0].Role)) }

// Server returns the server with a role, with its service filled in.
func (p *Plan) Server(role edge.Role) Server {
	s := p.Servers[slices.IndexFunc(p.Servers, func(s Server) bool { return s.Role == role })]
	s.Service = cmp.Or(s.Service, mc.MCPTT)
	return s
}

// Has reports whether a role takes part.
func (p *Plan) Has(role edge.Role) bool {
	return role == BMSC || slices.Contains(p.peers(), role) || slices.ContainsFunc(p.Clients, func(c Client) bool { return c.Role == role })
}

// peers returns the roles that servers take requests from.
func (p *Plan) peers() (roles []edge.Role) {
	for _, s := range p.Servers {
		roles = append(roles, s.Role)
	}
	if p.Probe {
		roles = append(roles, Probe)
	}
	return roles
}

// MulticastAddresses returns those for the subchannels of the server with an index.
func (p *Plan) MulticastAddresses(index int) netip.Prefix {
	if p.Product != nil && p.Product.Lab.Address.Is6() {
		return netip.PrefixFrom(netip.AddrFrom16([16]byte{0xff, 0x15, 13: byte(index + 1)}), 112)
	}
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{239, byte(index + 1)}), 16)
}

// Client is a user with one client.
type Client struct {
	Role        edge.Role
	Server      edge.Role // empty is the first
	Cell        mbms.Cell
	TCP         bool
	Queueing    bool
	MaxPriority uint8

	// Load runs set these. Clients with the same Modem share one, as many
	// thousands of sockets could not each take a whole bearer.
	Modem    air.Modem
	Media    [mc.Media]netip.AddrPort
	Indicate func(mc.Indication) // in place of the trace
}

// Group is a group of clients' users.
type Group struct {
	ID                 string
	Type               mc.SessionType
	Members            []edge.Role
	PreemptivePriority uint8
	Controller         edge.Role // empty is the first server
	// These are as in mc.Group.
	EndsWithCaller, ControllerArranges bool
	ReportTo                           edge.Role
}

// Controls is what a user can make a client do.
type Controls interface {
	Register(context.Context) error
	Affiliate(ctx context.Context, groups ...string) error
	PreEstablish(context.Context) error
	JoinChat(ctx context.Context, group string) error
	JoinInEmergency(ctx context.Context, group string) error
	CallGroup(ctx context.Context, group string) error
	Leave(ctx context.Context, group string) error
	PressToTalk(group string, priority uint8) error
	Speak(group string, payload []byte) error
	SendPicture(group string, picture []byte) error
	AcceptVideo(group string) error
	Release(group string) error
}

// The identities are under .example (RFC 2606). They are names only, never
// resolved. A target has others, so a spec asks its Plan.

// UserID returns the MC service ID of a client's user.
func UserID(client edge.Role) string { return fmt.Sprintf("sip:%s@mc.example", client) }

// PublicIdentity returns the IMS identity of a client's user.
func PublicIdentity(client edge.Role) string { return fmt.Sprintf("sip:%s@ims.example", client) }

// PSI returns a server's SIP URI.
func PSI(server edge.Role) string { return fmt.Sprintf("sip:%s@mc.example", server) }

// GroupID returns the ID of the group with a name.
func GroupID(name string) string { return fmt.Sprintf("sip:%s@groups.mc.example", name) }

// Cell returns a cell of the test network.
func Cell(id uint32, areas ...mbms.ServiceArea) mbms.Cell {
	return mbms.Cell{PLMN: mbms.TestPLMN, ID: id, Areas: areas, MBSFNArea: uint8(id)}
}
