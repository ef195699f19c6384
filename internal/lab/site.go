package lab

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// This file moves a plan into the world of a target file.

// The areas in which the suites write their plans, and which a target renames.
const (
	AreaA mbms.ServiceArea = 101
	AreaB mbms.ServiceArea = 102
)

// The floor priorities of the suites.
const (
	NormalPriority     = 5
	PreemptivePriority = 200
)

// patience is how long the lab's servers keep a call for a person who works a client.
const patience = time.Hour

// Against returns the plan with the product in one role, and with the target's groups, areas and transport.
func (p Plan) Against(product *Product, role edge.Role) Plan {
	p.Product, p.External = product, role
	p.Servers, p.Clients, p.Groups = slices.Clone(p.Servers), slices.Clone(p.Clients), slices.Clone(p.Groups)
	p.Areas, p.Location = p.placeAreas(p.Areas), p.Location && product.Claims(target.LocationServer)
	for i := range p.Servers {
		m := &p.Servers[i].MBMS
		m.StaticAreas, m.DynamicAreas, m.SignallingAreas = p.placeAreas(m.StaticAreas), p.placeAreas(m.DynamicAreas), p.placeAreas(m.SignallingAreas)
		p.Servers[i].Video.Readings = mediactl.Readings{} // a product is only asked to take the likelier ones
	}
	for i := range p.Clients {
		c := &p.Clients[i]
		if c.Cell = p.place(c.Cell); product.Transport != target.Both {
			c.TCP = product.Transport == target.TCP
		}
	}
	for i := range p.Groups[:min(len(p.Groups), len(product.Groups))] {
		p.Groups[i].ID = product.Groups[i].Of(p.Groups[i].Type)
	}
	if product.Control.Prompt {
		p.Timers.EndOfRTP, p.Timers.StopTalking, p.Timers.Inactivity = patience, patience, patience
	}
	return p
}

func (p *Plan) placeAreas(areas []mbms.ServiceArea) []mbms.ServiceArea {
	areas = slices.Clone(areas)
	for i, area := range areas {
		if n := slices.Index([]mbms.ServiceArea{AreaA, AreaB}, area); n >= 0 && p.Product != nil {
			areas[i] = p.Product.Network.Areas[n]
		}
	}
	return areas
}

func (p *Plan) place(c mbms.Cell) mbms.Cell {
	c.Areas, c.PLMN = p.placeAreas(c.Areas), p.Network().FirstTMGI.PLMN
	return c
}

// Network returns the target's network, or else the lab's own.
func (p *Plan) Network() target.Network {
	if p.Product == nil {
		return ownNetwork
	}
	return p.Product.Network
}

var ownNetwork = target.Defaults().Network

// Standing returns the provisioning that a product has between runs, and for
// good if nothing resets it. All checks of its basic features fit it.
func Standing(t *target.Target) Plan {
	service := mc.MCPTT
	if t.Claims(target.MCVideo) && !t.Claims(target.MCPTT) {
		service = mc.MCVideo
	}
	p := Plan{Servers: []Server{{Role: target.ServerRole(1), Service: service, MBMS: MBMS{Threshold: 1}}}, Areas: []mbms.ServiceArea{AreaA, AreaB}}
	var members []edge.Role
	for n := 1; n <= target.Clients; n++ {
		members = append(members, target.ClientRole(n))
		p.Clients = append(p.Clients, Client{Role: target.ClientRole(n), Cell: Cell(1, AreaA), MaxPriority: NormalPriority})
	}
	p.Clients[3].MaxPriority = PreemptivePriority
	roles := map[target.Kind]edge.Role{target.Server: p.Servers[0].Role, target.Client: members[0], target.BMSC: BMSC}
	p = p.Against(NewProduct(t), roles[t.Kind])
	for _, ids := range t.Groups {
		for _, kind := range []mc.SessionType{mc.Chat, mc.Prearranged} {
			p.Groups = append(p.Groups, Group{ID: ids.Of(kind), Type: kind, Members: members, PreemptivePriority: PreemptivePriority})
		}
	}
	return p
}

// User returns a client's user.
func (p *Plan) User(client edge.Role) target.User {
	u := target.User{ID: UserID(client), PublicIdentity: PublicIdentity(client)}
	if p.Product != nil {
		if client == p.External {
			return p.Product.User
		} else if u, named := p.Product.Users[client]; named {
			return u
		}
		u.Credentials, u.AccessToken = mc.Credentials{Username: u.PublicIdentity[len("sip:"):], Password: p.Product.Load.Password}, p.Product.Load.AccessToken
	}
	return u
}

// PSI returns a server's SIP URI.
func (p *Plan) PSI(server edge.Role) string {
	if server == p.External {
		return p.Product.PSI
	}
	return PSI(p.alias(server))
}

// alias gives an external client's server the name and the port of server-1, so that the client is provisioned once.
func (p *Plan) alias(server edge.Role) edge.Role {
	if p.Product == nil || p.Product.Kind != target.Client {
		return server
	}
	switch first, home := target.ServerRole(1), p.ServerOf(p.External).Role; server {
	case home:
		return first
	case first:
		return home
	}
	return server
}

// fixedPorts are where a role of the lab listens, so that a product can be told beforehand.
func (p *Plan) fixedPorts(role edge.Role) map[edge.Interface]uint16 {
	at := func(port target.Port) uint16 { return p.Product.Lab.At(port).Port() }
	switch role {
	case BMSC:
		return map[edge.Interface]uint16{edge.MB2C: at(target.MB2CPort)}
	case Probe:
		return map[edge.Interface]uint16{edge.SIP: at(target.ProbePort)}
	case Location:
		return map[edge.Interface]uint16{edge.SIP: at(target.LocationPort), edge.HTTP: at(target.LocationHTTPPort)}
	}
	for n := 1; n <= target.Servers; n++ {
		if p.alias(role) == target.ServerRole(n) {
			return map[edge.Interface]uint16{edge.SIP: at(target.Port(n))}
		}
	}
	return nil
}

// fixedAddress returns where a role takes SIP, or the BM-SC MB2-C.
func (p *Plan) fixedAddress(role edge.Role) netip.AddrPort {
	if role == p.External {
		return p.Product.Address
	}
	ports := p.fixedPorts(role)
	return netip.AddrPortFrom(p.Product.Lab.Address, cmp.Or(ports[edge.SIP], ports[edge.MB2C]))
}

// TimersOf returns a role's timers. A product has those of its file; for the
// rest it has the case's if a program resets it, and else the standard's.
func (p *Plan) TimersOf(role edge.Role) mc.Timers {
	if role != p.External {
		return p.Timers
	}
	var t mc.Timers
	if p.Product.takesSetup() {
		t = p.Timers
	}
	own := p.Product.Timers
	t.Conversation, t.Retry, t.Playout = cmp.Or(own.Conversation, t.Conversation), cmp.Or(own.Retry, t.Retry), cmp.Or(own.Playout, t.Playout)
	t.MapRepeat, t.UnmapRepeat = cmp.Or(own.MapRepeat, t.MapRepeat), cmp.Or(own.UnmapRepeat, t.UnmapRepeat)
	return t
}

// Needs returns what the plan as such asks of whoever has a role in it.
func (p *Plan) Needs(role edge.Role) (needs []target.Feature) {
	add := func(f target.Feature, needed bool) {
		if needed {
			needs = append(needs, f)
		}
	}
	if slices.ContainsFunc(p.Clients, func(c Client) bool { return c.Role == role }) {
		role = p.ServerOf(role).Role // a client passes over the features that only a server has
	} else if role == BMSC {
		return nil
	}
	s := p.Server(role)
	needs = append(needs, target.Feature(s.Service))
	for _, g := range p.Groups {
		needs = append(needs, target.Feature(g.Type))
	}
	add(target.BearerCoordination, len(p.Servers) > 1)
	add(target.LocationReporting, len(p.Servers) > 1 || p.Location)
	add(target.LocationServer, s.MBMS.LocateOnDemand)
	add(target.DeferredMap, s.MBMS.DeferMap)
	add(target.SignallingBearer, s.MBMS.SignallingAreas != nil)
	add(target.DuplicateBearer, s.MBMS.DuplicateIfCongested)
	add(target.Delegation, s.MBMS.Delegate)
	add(target.ResponseOnBearer, s.Video.RespondOnBearer)
	add(target.StaticBearer, len(p.Servers) == 1 && s.MBMS.StaticAreas != nil)
	add(target.DynamicBearer, s.MBMS.OnCall)
	add(target.AreaChange, s.MBMS.Widen)
	add(target.ActivationWithoutTMGI, s.MBMS.ImplicitTMGI)
	add(target.TMGIRetention, s.MBMS.KeepTMGI)
	add(target.VideoOnly, s.Video.NoAudio)
	return needs
}
