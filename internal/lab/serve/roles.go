package serve

import (
	"cmp"
	"context"
	"math"
	"net/netip"

	"github.com/mbmslab/mbmslab/fakes/bmsc"
	"github.com/mbmslab/mbmslab/fakes/location"
	"github.com/mbmslab/mbmslab/fakes/radio"
	"github.com/mbmslab/mbmslab/internal/control"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/reference/client"
	"github.com/mbmslab/mbmslab/reference/server"
)

// Each of these starts a role from a setup, and returns its address.

func (p *Process) listenFor(iface edge.Interface) {
	p.host.Ports = map[edge.Interface]uint16{iface: p.Listen.Port()}
}

// secretsOf finds what a setup leaves out.
func (p *Process) secretsOf(id string) target.User {
	for _, u := range p.Target.Users {
		if u.ID == id {
			return u
		}
	}
	if p.Target.User.ID == id {
		return p.Target.User
	}
	return target.User{}
}

func (p *Process) startServer(ctx context.Context, setup *control.Setup) (netip.AddrPort, error) {
	p.listenFor(edge.SIP)
	s, realm := setup.Server, p.Target.Lab.Realm
	if setup.Case == "" && p.isProduct() {
		lab.ProvisionForLoad(s, p.Target.Load)
	}
	config := server.Config{
		Service: s.Service, PSI: s.PSI, Timers: setup.Timers.MC(), Logger: p.Log, Host: p.host,
		MBMS: server.MBMS{
			BMSC: s.BMSC, OriginHost: setup.Role + "." + realm, OriginRealm: realm, ConnectLater: true, Addresses: s.Addresses,
			Threshold: s.Threshold, Subchannels: s.Subchannels, StaticAreas: s.StaticAreas, DynamicAreas: s.DynamicAreas, SignallingAreas: s.SignallingAreas,
			OnCall: s.OnCall, Widen: s.Widen, ImplicitTMGI: s.ImplicitTMGI, KeepTMGI: s.KeepTMGI,
			DeferMap: s.DeferMap, DuplicateIfCongested: s.DuplicateIfCongested, Delegate: s.Delegate, LocationServer: s.LocationServer, LocateOnDemand: s.LocateOnDemand,
		},
		Video: server.Video{NoAudio: s.VideoOnly, RespondOnBearer: s.RespondOnBearer, OmitTMGI: s.OmitTMGI},
	}
	if s.OctetAligned {
		config.Packing = amrwb.OctetAligned
	}
	for _, u := range s.Users {
		config.Users = append(config.Users, mc.User{ID: u.ID, PublicIdentity: u.PublicIdentity, MaxPriority: u.MaxPriority, Credentials: p.secretsOf(u.ID).Credentials})
	}
	for _, g := range s.Groups {
		config.Groups = append(config.Groups, mc.Group(g))
	}
	started, err := server.Start(ctx, config)
	if err != nil {
		return netip.AddrPort{}, err
	}
	p.closers = append(p.closers, started.Close)
	for _, peer := range s.Peers {
		err = cmp.Or(err, started.AddPeer(server.Peer(peer)))
	}
	return started.Addr(), err
}

func (p *Process) startClient(setup *control.Setup) (at netip.AddrPort, err error) {
	p.listenFor(edge.M1)
	s, secrets := setup.Client, p.secretsOf(setup.Client.User.ID)
	if p.modem, err = openModem(p.host, p.Target.Lab.Multicast, s.Cell); err != nil {
		return at, err
	}
	p.closers = append(p.closers, p.modem.close)
	p.client, err = client.Start(client.Config{
		Service: s.Service, User: s.User.ID, PublicIdentity: s.User.PublicIdentity, Credentials: secrets.Credentials, AccessToken: secrets.AccessToken,
		PSI: s.PSI, Server: s.Server, OutboundProxy: s.Server == p.Target.Proxy, TCP: s.TCP, Queueing: s.Queueing, MaxPriority: s.User.MaxPriority,
		Timers: setup.Timers.MC(), LocationPSI: s.LocationPSI, LocationServer: s.LocationServer,
		Modem: p.modem, Indicate: p.indicate, Logger: p.Log, Host: p.host,
	})
	if err != nil {
		return at, err
	}
	p.closers = append(p.closers, p.client.Close)
	if p.modem.socket == nil {
		return p.Listen, nil
	}
	return p.modem.socket.Addr(), nil
}

func (p *Process) startBMSC(s *control.BMSCSetup) (at netip.AddrPort, err error) {
	p.listenFor(edge.MB2C)
	site, receiver := p.Target.Lab, p.Target.Lab.At(target.BearerPort)
	if p.Target.Kind == target.Client {
		receiver = p.Target.Address
	}
	repeater, err := lab.OpenRepeater(site, p.host.Addr, receiver)
	if err != nil {
		return at, err
	}
	p.closers = append(p.closers, repeater.Close)
	air := radio.New(radio.Config{})
	everywhere, err := air.Attach(radio.ModemConfig{Cell: mbms.Cell{Areas: s.Areas}, Repeat: repeater.Repeat, Host: &edge.Host{Addr: p.host.Addr, UnderLoad: true}})
	if err != nil {
		return at, err
	}
	p.closers = append(p.closers, everywhere.Close)

	realm := cmp.Or(p.Target.Node.Realm, site.Realm)
	config := bmsc.Config{
		OriginHost: cmp.Or(p.Target.Node.Host, "bmsc."+realm), OriginRealm: realm, FirstTMGI: p.Target.Network.FirstTMGI,
		TMGILifetime: s.TMGILifetime.Duration(), Radio: air, Host: p.host,
	}
	for _, area := range s.Areas {
		config.Areas = append(config.Areas, bmsc.Area{ID: uint16(area), Capacity: cmp.Or(s.Capacity, math.MaxUint32)})
	}
	started, err := bmsc.Start(config)
	if err != nil {
		return at, err
	}
	p.closers = append(p.closers, started.Close)
	return started.Addr(), nil
}

func (p *Process) startLocation() (netip.AddrPort, error) {
	p.listenFor(edge.SIP)
	if p.Listen == p.Target.Lab.At(target.LocationPort) {
		p.host.Ports[edge.HTTP] = p.Target.Lab.At(target.LocationHTTPPort).Port()
	}
	started, err := location.Start(location.Config{PSI: lab.PSI(lab.Location), Host: p.host})
	if err != nil {
		return netip.AddrPort{}, err
	}
	p.closers = append(p.closers, started.Close)
	p.Log.Info("taking subscriptions", "address", started.HTTPAddr())
	return started.Addr(), nil
}
