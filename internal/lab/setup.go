package lab

import (
	"cmp"

	"github.com/mbmslab/mbmslab/internal/control"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
)

const defaultThreshold = 2

// Setup returns what a role must be provisioned with. The plan must have a product.
func (l *Lab) Setup(role edge.Role) *control.Setup {
	setup := &control.Setup{Case: l.Plan.Case, Role: string(role), Timers: control.TimersOf(l.Plan.TimersOf(role))}
	if role == BMSC {
		setup.Timers = control.Timers{}
		setup.BMSC = &control.BMSCSetup{Areas: l.Plan.Areas, Capacity: l.Plan.Capacity(), TMGILifetime: control.InMilliseconds(l.Plan.TMGILifetime())}
	}
	for i, s := range l.Plan.Servers {
		if s.Role == role {
			setup.Server = l.serverSetup(i)
		}
	}
	for _, c := range l.Plan.Clients {
		if c.Role == role {
			setup.Client = l.clientSetup(c)
		}
	}
	return setup
}

func (l *Lab) serverSetup(index int) *control.ServerSetup {
	role, config := l.Plan.Servers[index].Role, l.serverConfig(index)
	m, v := config.MBMS, config.Video
	setup := &control.ServerSetup{
		Service: l.Plan.Server(role).Service, PSI: config.PSI, BMSC: m.BMSC, Addresses: m.Addresses, LocationServer: m.LocationServer,
		Threshold: cmp.Or(m.Threshold, defaultThreshold), Subchannels: m.Subchannels,
		StaticAreas: m.StaticAreas, DynamicAreas: m.DynamicAreas, SignallingAreas: m.SignallingAreas,
		DeferMap: m.DeferMap, DuplicateIfCongested: m.DuplicateIfCongested, Delegate: m.Delegate, LocateOnDemand: m.LocateOnDemand,
		OnCall: m.OnCall, Widen: m.Widen, ImplicitTMGI: m.ImplicitTMGI, KeepTMGI: m.KeepTMGI,
		VideoOnly: v.NoAudio, RespondOnBearer: v.RespondOnBearer, OmitTMGI: v.OmitTMGI, OctetAligned: config.Packing == amrwb.OctetAligned,
	}
	if m.BMSC.IsValid() {
		setup.BMSC = cmp.Or(l.Plan.Product.DiameterAgent, m.BMSC)
	}
	for _, u := range config.Users {
		setup.Users = append(setup.Users, control.User{ID: u.ID, PublicIdentity: u.PublicIdentity, MaxPriority: u.MaxPriority})
	}
	for _, g := range config.Groups {
		setup.Groups = append(setup.Groups, control.Group(g))
	}
	for _, p := range l.peersOf(role) {
		setup.Peers = append(setup.Peers, control.Peer(p))
	}
	return setup
}

func (l *Lab) clientSetup(c Client) *control.ClientSetup {
	config := l.clientConfig(c)
	return &control.ClientSetup{
		Service: config.Service, User: control.User{ID: config.User, PublicIdentity: config.PublicIdentity, MaxPriority: config.MaxPriority},
		PSI: config.PSI, Server: config.Server, TCP: config.TCP, Queueing: config.Queueing,
		LocationPSI: config.LocationPSI, LocationServer: config.LocationServer, Cell: *control.CellOf(c.Cell),
	}
}
