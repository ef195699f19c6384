package lab

import (
	"cmp"
	"context"
	"math"
	"net/netip"

	"github.com/mbmslab/mbmslab/fakes/bmsc"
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

func (l *Lab) serverOf(c Client) edge.Role { return cmp.Or(c.Server, l.Plan.Servers[0].Role) }

// ServerConfig returns what the plan's server with this index must be provisioned with.
func (l *Lab) ServerConfig(index int) server.Config {
	s := l.Plan.Servers[index]
	config := server.Config{PSI: PSI(s.Role), Timers: l.Plan.Timers, MBMS: server.MBMS{
		BMSC: l.addrs[BMSC], OriginHost: string(s.Role) + "." + realm, OriginRealm: realm,
		Threshold: s.Threshold, Subchannels: s.Subchannels, DeferMap: s.DeferMap,
		Addresses: netip.PrefixFrom(netip.AddrFrom4([4]byte{239, byte(index + 1)}), 16),
	}}
	served := map[edge.Role]bool{}
	for _, c := range l.Plan.Clients {
		if served[c.Role] = l.serverOf(c) == s.Role; served[c.Role] {
			config.Users = append(config.Users, mc.User{ID: UserID(c.Role), PublicIdentity: PublicIdentity(c.Role), MaxPriority: c.MaxPriority})
		}
	}
	for _, g := range l.Plan.Groups {
		group := mc.Group{ID: g.ID, Type: g.Type, PreemptivePriority: g.PreemptivePriority}
		for _, member := range g.Members {
			if served[member] {
				group.Members = append(group.Members, UserID(member))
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
	l.addrs[role], l.closers = s.Addr(), append(l.closers, s.Close)
	return nil
}

func (l *Lab) startClient(c Client) (err error) {
	if c.Modem == nil {
		if c.Modem, err = l.NewModem(c.Role, c.Cell, nil); err != nil {
			return err
		}
	}
	if c.Indicate == nil {
		c.Indicate = func(i mc.Indication) { l.Trace.Indicated(c.Role, i) }
	}
	started, err := client.Start(client.Config{
		User: UserID(c.Role), PublicIdentity: PublicIdentity(c.Role), PSI: PSI(l.serverOf(c)), Server: l.addrs[l.serverOf(c)],
		TCP: c.TCP, Queueing: c.Queueing, MaxPriority: c.MaxPriority, Timers: l.Plan.Timers,
		Modem: c.Modem, Media: c.Media, Indicate: c.Indicate, Host: l.Host(c.Role),
	})
	if err != nil {
		return err
	}
	l.clients[c.Role], l.closers = started, append(l.closers, started.Close)
	return nil
}
