package lab

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/mbmslab/mbmslab/fakes/bmsc"
	"github.com/mbmslab/mbmslab/fakes/location"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/reference/client"
	"github.com/mbmslab/mbmslab/reference/server"
)

// node returns a role's Diameter identity.
func (l *Lab) node(role edge.Role) mb2c.Node {
	realm := "mc.example"
	if l.Plan.Product != nil {
		realm = l.Plan.Product.Lab.Realm
	}
	return mb2c.Node{Host: string(role) + "." + realm, Realm: realm}
}

func (l *Lab) startBMSC() error {
	node := l.node(BMSC)
	config := bmsc.Config{
		OriginHost: node.Host, OriginRealm: node.Realm, FirstTMGI: l.Plan.Network().FirstTMGI, TMGILifetime: l.Plan.TMGILifetime(), Radio: l.radio, Host: l.Host(BMSC),
	}
	if l.Plan.Air != nil {
		config.Radio = l.Plan.Air(l.radio)
	}
	for _, area := range l.Plan.Areas {
		config.Areas = append(config.Areas, bmsc.Area{ID: uint16(area), Capacity: cmp.Or(l.Plan.Capacity(), math.MaxUint32)})
	}
	b, err := bmsc.Start(config)
	if err != nil {
		return err
	}
	b.Refuse(l.Plan.BMSC.Refusing)
	l.addrs[BMSC], l.bmsc = b.Addr(), b
	l.runs(BMSC, b.Close)
	return nil
}

func (l *Lab) startLocation() error {
	s, err := location.Start(location.Config{PSI: PSI(Location), Host: l.Host(Location)})
	if err != nil {
		return err
	}
	l.addrs[Location], l.locationHTTP = s.Addr(), s.HTTPAddr()
	l.runs(Location, s.Close)
	return nil
}

// serverConfig returns what the plan's server with this index must be provisioned with, but for its peers.
func (l *Lab) serverConfig(index int) server.Config {
	s := l.Plan.Servers[index]
	config := server.Config{Service: s.Service, PSI: l.Plan.PSI(s.Role), Timers: l.Plan.Timers, MBMS: s.MBMS, Video: s.Video, Packing: l.Plan.Packing}
	m := &config.MBMS
	node := l.node(s.Role)
	m.OriginHost, m.OriginRealm, m.LocationServer, m.Addresses = node.Host, node.Realm, l.locationHTTP, l.Plan.MulticastAddresses(index)
	if !s.NoBMSC {
		m.BMSC = l.addrs[BMSC]
	}
	served := map[edge.Role]bool{}
	for _, c := range l.Plan.Clients {
		if served[c.Role] = l.Plan.serverOf(c).Role == s.Role; served[c.Role] {
			u := l.Plan.User(c.Role)
			profile := mc.User{ID: u.ID, PublicIdentity: u.PublicIdentity, MaxPriority: c.MaxPriority}
			if c.Role == l.Plan.External {
				profile.Credentials = u.Credentials
			}
			config.Users = append(config.Users, profile)
		}
	}
	for _, g := range l.Plan.Groups {
		group := mc.Group{ID: g.ID, Type: g.Type, PreemptivePriority: g.PreemptivePriority, EndsWithCaller: g.EndsWithCaller, ControllerArranges: g.ControllerArranges}
		if controller := cmp.Or(g.Controller, l.Plan.Servers[0].Role); controller != s.Role {
			group.Controller = l.Plan.PSI(controller)
		} else if g.ReportTo != "" {
			group.ReportTo = l.Plan.PSI(g.ReportTo)
		}
		for _, member := range g.Members {
			if served[member] {
				group.Members = append(group.Members, l.Plan.User(member).ID)
			} else if group.Controller == "" {
				group.RemoteMembers = append(group.RemoteMembers, l.Plan.User(member).ID)
			}
		}
		config.Groups = append(config.Groups, group)
	}
	return config
}

func (l *Lab) startServer(ctx context.Context, index int) error {
	role, config := l.Plan.Servers[index].Role, l.serverConfig(index)
	config.Host = l.Host(role)
	s, err := server.Start(ctx, config)
	if err != nil {
		return err
	}
	l.addrs[role], l.servers[role] = s.Addr(), s
	l.runs(role, s.Close)
	return nil
}

func (l *Lab) peersOf(role edge.Role) (peers []server.Peer) {
	plan := l.Plan.Server(role)
	for _, other := range l.Plan.peers() {
		if other != role {
			peers = append(peers, server.Peer{
				PSI: l.Plan.PSI(other), Addr: l.addrs[other], TCP: l.overTCP(role) || l.overTCP(other),
				ControlsBearers: slices.Contains(plan.Controllers, other), Authorized: slices.Contains(plan.Authorized, other),
			})
		}
	}
	return peers
}

// overTCP reports whether a server takes no UDP.
func (l *Lab) overTCP(role edge.Role) bool {
	return role == l.Plan.External && l.Plan.Product.Transport == target.TCP
}

func (l *Lab) introducePeers(role edge.Role) error {
	for _, peer := range l.peersOf(role) {
		if err := l.servers[role].AddPeer(peer); err != nil {
			return err
		}
	}
	return nil
}

func (l *Lab) clientConfig(c Client) client.Config {
	home, u := l.Plan.serverOf(c), l.Plan.User(c.Role)
	config := client.Config{
		Service: home.Service, User: u.ID, PublicIdentity: u.PublicIdentity, Credentials: u.Credentials, AccessToken: u.AccessToken,
		PSI: l.Plan.PSI(home.Role), Server: l.addrs[home.Role], TCP: c.TCP, Queueing: c.Queueing, MaxPriority: c.MaxPriority,
		Timers: l.Plan.Timers, Readings: home.Video.Readings, Media: c.Media[mc.Audio], VideoMedia: c.Media[mc.Video], Packing: l.Plan.Packing,
	}
	if l.Plan.Location {
		config.LocationPSI, config.LocationServer = PSI(Location), l.addrs[Location]
	}
	if home.Role == l.Plan.External && l.Plan.Product.Proxy.IsValid() {
		config.Server, config.OutboundProxy = l.Plan.Product.Proxy, true
	}
	return config
}

func (l *Lab) startClient(c Client) (err error) {
	if c.Modem == nil {
		if c.Modem, err = l.NewModem(c.Role, c.Cell, nil); err != nil {
			return err
		}
	}
	if c.Indicate == nil {
		c.Indicate = func(i mc.Indication) { l.indicate(c.Role, i) }
	}
	config := l.clientConfig(c)
	config.Modem, config.Indicate, config.Host = c.Modem, c.Indicate, l.Host(c.Role)
	started, err := client.Start(config)
	if err != nil {
		return err
	}
	l.clients[c.Role], l.ownClients, l.closers = started, append(l.ownClients, started), append(l.closers, started.Close)
	return nil
}
