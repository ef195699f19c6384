package lab

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
)

// BMSC is the role of the one BM-SC.
const BMSC edge.Role = "bmsc"

// Plan says who takes part in a run.
type Plan struct {
	Servers []Server
	Clients []Client
	Groups  []Group
	// Areas are the BM-SC's. Each has the capacity for any bearer.
	Areas  []mbms.ServiceArea
	Timers mc.Timers
	// External lists the roles that the lab does not play.
	External map[edge.Role]External

	UnderLoad bool // as in edge.Host
	NoOffload bool
}

// Server is an MC service server.
type Server struct {
	Role        edge.Role
	Threshold   int // zero is the server's default, as for Subchannels
	Subchannels int
	DeferMap    bool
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
	Modem    Modem
	Media    netip.AddrPort
	Indicate func(mc.Indication) // in place of the trace
}

// Group is a group of clients' users.
type Group struct {
	ID                 string
	Type               mc.SessionType
	Members            []edge.Role
	PreemptivePriority uint8
}

// External is called when a role's turn to start has come: the BM-SC, then the
// servers, then the clients. It says where the role is.
type External func(context.Context, *Lab) (Attachment, error)

// Attachment is how the lab reaches an external role.
type Attachment struct {
	Addr     netip.AddrPort // of SIP, or of MB2-C for the BM-SC
	Controls Controls       // for a client
	Close    func()         // may be nil
}

// Controls is what a user can make a client do.
type Controls interface {
	Register(context.Context) error
	Affiliate(ctx context.Context, groups ...string) error
	PreEstablish(context.Context) error
	JoinChat(ctx context.Context, group string) error
	CallGroup(ctx context.Context, group string) error
	Leave(ctx context.Context, group string) error
	PressToTalk(group string, priority uint8) error
	Speak(group string, payload []byte) error
	Release(group string) error
}

// The identities are under .example (RFC 2606). They are names only, never resolved.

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
