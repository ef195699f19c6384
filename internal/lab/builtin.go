package lab

import (
	"cmp"
	"context"
	"math"
	"net/netip"
	"slices"

	"github.com/mbmslab/mbmslab/fakes/bmsc"
	"github.com/mbmslab/mbmslab/fakes/location"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/reference/client"
	"github.com/mbmslab/mbmslab/reference/server"
)

const realm = "mc.example"

func (l *Lab) startBMSC() error {
	config := bmsc.Config{OriginHost: string(BMSC) + "." + realm, OriginRealm: realm, Radio: l.radio, Host: l.Host(BMSC)}
	for _, area := range l.Plan.Areas {
		config.Areas = append(config.Areas, bmsc.Area{ID: uint16(area), Capacity: math.MaxUint32})
	}
	b, err := bmsc.Start(config)
	if err != nil {
		return err
	}
	l.addrs[BMSC], l.closers = b.Addr(), append(l.closers, b.Close)
	return nil
}

func (l *Lab) startLocation() error {
	s, err := location.Start(location.Config{PSI: PSI(Location), Host: l.Host(Location)})
	if err != nil {
		return err
	}
	l.addrs[Location], l.locationHTTP, l.closers = s.Addr(), s.HTTPAddr(), append(l.closers, s.Close)
	return nil
}

// ServerConfig returns what the plan's server with this index must be provisioned with, but for its peers.
func (l *Lab) ServerConfig(index int) server.Config {
	s := l.Plan.Servers[index]
	config := server.Config{Service: s.Service, PSI: PSI(s.Role), Timers: l.Plan.Timers, MBMS: s.MBMS, Video: s.Video}
	m := &config.MBMS
	m.OriginHost, m.OriginRealm, m.LocationServer = string(s.Role)+"."+realm, realm, l.locationHTTP
	m.Addresses = netip.PrefixFrom(netip.AddrFrom4([4]byte{239, byte(index + 1)}), 16)
	if !s.NoBMSC {
		m.BMSC = l.addrs[BMSC]
	}
	served := map[edge.Role]bool{}
	for _, c := range l.Plan.Clients {
		if served[c.Role] = l.Plan.serverOf(c).Role == s.Role; served[c.Role] {
			config.Users = append(config.Users, mc.User{ID: UserID(c.Role), PublicIdentity: PublicIdentity(c.Role), MaxPriority: c.MaxPriority})
		}
	}
	for _, g := range l.Plan.Groups {
		group := mc.Group{ID: g.ID, Type: g.Type, PreemptivePriority: g.PreemptivePriority, EndsWithCaller: g.EndsWithCaller, ControllerArranges: g.ControllerArranges}
		if controller := cmp.Or(g.Controller, l.Plan.Servers[0].Role); controller != s.Role {
			group.Controller = PSI(controller)
		} else if g.ReportTo != "" {
			group.ReportTo = PSI(g.ReportTo)
		}
		for _, member := range g.Members {
			if served[member] {
				group.Members = append(group.Members, UserID(member))
			} else if group.Controller == "" {
				group.RemoteMembers = append(group.RemoteMembers, UserID(member))
			}
		}
		config.Groups = append(config.Groups, group)
	}
	return config
}

func (l *Lab) startServer(ctx context.Context, index int) error {
	role, config := l.Plan.Servers[index].Role, l.ServerConfig(index)
	config.Host = l.Host(role)
	s, err := server.Start(ctx, config)
	if err != nil {
		return err
	}
	l.addrs[role], l.servers[role], l.closers = s.Addr(), s, append(l.closers, s.Close)
	return nil
}

// introduce makes peers of the servers, whose addresses are known only once all have started.
func (l *Lab) introduce() error {
	var roles []edge.Role
	for _, s := range l.Plan.Servers {
		roles = append(roles, s.Role)
	}
	if l.Plan.Probe {
		roles = append(roles, Probe)
	}
	for role, s := range l.servers {
		plan := l.Plan.Server(role)
		for _, other := range roles {
			if other == role {
				continue
			}
			peer := server.Peer{PSI: PSI(other), Addr: l.addrs[other], ControlsBearers: slices.Contains(plan.Controllers, other), Authorized: slices.Contains(plan.Authorized, other)}
			if err := s.AddPeer(peer); err != nil {
				return err
			}
		}
	}
	return nil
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
	home := l.Plan.serverOf(c)
	started, err := client.Start(client.Config{
		Service: home.Service, User: UserID(c.Role), PublicIdentity: PublicIdentity(c.Role), PSI: PSI(home.Role), Server: l.addrs[home.Role],
		TCP: c.TCP, Queueing: c.Queueing, MaxPriority: c.MaxPriority, Timers: l.Plan.Timers, Readings: home.Video.Readings,
		LocationPSI: PSI(Location), LocationServer: l.addrs[Location],
		Modem: c.Modem, Media: c.Media, Indicate: c.Indicate, Host: l.Host(c.Role),
	})
	if err != nil {
		return err
	}
	l.clients[c.Role], l.closers = started, append(l.closers, started.Close)
	return nil
}
