// Package target is the target file: the product under test, where it is, and
// what it supports. docs/target.md describes the format.
package target

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

// Format is the newest version of the file.
const Format = 1

// Kind is a kind of product.
type Kind string

// The kinds.
const (
	Server Kind = "server"
	Client Kind = "client"
	BMSC   Kind = "bmsc"
)

// Kinds lists them.
var Kinds = []Kind{Server, Client, BMSC}

// The most servers and clients that a procedure has.
const (
	Servers = 5
	Clients = 8
)

// ServerRole returns the role of the server with a number, from 1.
func ServerRole(n int) edge.Role { return edge.Role(fmt.Sprint("server-", n)) }

// ClientRole returns the role of the client with a number, from 1.
func ClientRole(n int) edge.Role { return edge.Role(fmt.Sprint("client-", n)) }

// Target is one product. A link between two would not pass the lab, so a file cannot have more.
type Target struct {
	Path          string
	Name, Version string
	Kind          Kind // empty if there is no product: the lab's own settings
	// Plays are the roles that it is judged in, one at a time.
	Plays    []edge.Role
	Supports []Feature
	// Address is where a server takes SIP, a BM-SC MB2-C, and a client its bearers' packets.
	Address netip.AddrPort

	// Of a server.
	PSI           string
	Proxy         netip.AddrPort // through which the lab sends it SIP
	DiameterAgent netip.AddrPort // through which it reaches the lab's BM-SC
	// Of a client.
	User User
	// Of a BM-SC.
	Node         mb2c.Node
	TMGILifetime time.Duration
	Capacity     uint32 // of area A, in bit/s

	Transport Transport
	Lab       Lab
	Network   Network
	Users     map[edge.Role]User // of the lab's clients
	Groups    [2]Groups
	Control   Control
	Timers    mc.Timers // those that the product has for good; zero if it takes each case's
	Waits     Waits
	Load      Load
}

// Claims reports whether the product supports a feature.
func (t *Target) Claims(f Feature) bool { return slices.Contains(t.Supports, f) }

// Transport is that of SIP.
type Transport string

// The transports. With Both, client-3 uses TCP and all others UDP.
const (
	UDP  Transport = "udp"
	TCP  Transport = "tcp"
	Both Transport = "both"
)

// Lab is where the lab's own roles are.
type Lab struct {
	Address   netip.Addr
	FirstPort uint16
	Realm     string // of Diameter
	// Multicast is the address of the interface on which bearers are plain IP multicast, if one is named.
	Multicast netip.Addr
}

// Port is one of the lab's fixed ports, counted from Lab.FirstPort. That of server-N is N.
type Port uint16

// The ports beside the servers'.
const (
	MB2CPort         Port = 0
	ProbePort        Port = 6
	LocationPort     Port = 7
	LocationHTTPPort Port = 8
	BearerPort       Port = 9 // for what a BM-SC sends into the radio
)

// At returns the address of a fixed port.
func (l Lab) At(p Port) netip.AddrPort { return netip.AddrPortFrom(l.Address, l.FirstPort+uint16(p)) }

// Network is the mobile network.
type Network struct {
	// FirstTMGI has the PLMN, and the service ID at which the lab's BM-SC starts.
	FirstTMGI mbms.TMGI
	Areas     [2]mbms.ServiceArea
	// UnknownArea and UnknownTMGI are what a BM-SC must refuse.
	UnknownArea mbms.ServiceArea
	UnknownTMGI mbms.TMGI
}

// User is a user's identities and secrets.
type User struct {
	ID, PublicIdentity string
	Credentials        mc.Credentials
	AccessToken        mc.Secret
}

// Groups are two with the same members, since a product's group has one type for good.
type Groups struct{ Chat, Prearranged string }

// Of returns the ID of the group with a type.
func (g Groups) Of(kind mc.SessionType) string {
	if kind == mc.Chat {
		return g.Chat
	}
	return g.Prearranged
}

// Control is how the lab works the product: by one of three ways, or not at all.
type Control struct {
	URL     string
	Token   mc.Secret
	Command []string
	Dir     string // in which Command runs
	Prompt  bool
}

// Exists reports whether there is a way.
func (c Control) Exists() bool { return c.URL != "" || c.Command != nil || c.Prompt }

// Waits are all the times that specs use.
type Waits struct {
	Message time.Duration // for a message that must come
	Quiet   time.Duration // the window in which one that must not come would show
	Packet  time.Duration // between two media packets
	Control time.Duration // for an action of the control interface, unless a person does it
}
