// Package lab assembles the roles of a run around one trace.
package lab

import (
	"context"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/mbmslab/mbmslab/fakes/bmsc"
	"github.com/mbmslab/mbmslab/fakes/radio"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/netns"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/reference/client"
	"github.com/mbmslab/mbmslab/reference/server"
)

// Lab is a set of roles.
type Lab struct {
	Trace *trace.Trace
	// Plan may be added to until Start.
	Plan Plan

	number    uint32
	multicast bool
	radio     *radio.Network
	hosts     map[edge.Role]*edge.Host
	addrs     map[edge.Role]netip.AddrPort
	clients   map[edge.Role]Controls
	modems    map[edge.Role]Modem
	servers   map[edge.Role]*server.Server
	bmsc      *bmsc.BMSC
	stops     map[edge.Role]func()
	closers   []func()

	locationHTTP netip.AddrPort
	probe        *sipua.Agent
	ownClients   []*client.Client
	remote       *remote
	shown        map[edge.Role]func(mc.Indication) []mc.Indication
}

// Modem is a UE's MBMS receiver.
type Modem = *radio.Modem

// labs numbers the labs of a process, so that each has addresses of its own.
var labs atomic.Uint32

// New returns a lab with nothing running. Inside a private network namespace,
// and with no product, each role gets a 127.x address, standard ports and real
// multicast. Otherwise all share one address and bearers are unicast copies.
func New(plan Plan) *Lab {
	multicast := netns.Private() == nil && plan.Product == nil
	l := &Lab{
		Trace: trace.New(), Plan: plan, number: (labs.Add(1)-1)%254 + 1, multicast: multicast, radio: radio.New(radio.Config{Multicast: multicast}),
		hosts: map[edge.Role]*edge.Host{}, addrs: map[edge.Role]netip.AddrPort{}, clients: map[edge.Role]Controls{}, modems: map[edge.Role]Modem{},
		stops: map[edge.Role]func(){}, servers: map[edge.Role]*server.Server{}, shown: map[edge.Role]func(mc.Indication) []mc.Indication{},
	}
	if plan.Product == nil {
		return l
	}
	l.Trace.External(plan.External)
	for _, role := range append(plan.peers(), BMSC) {
		l.addrs[role] = plan.fixedAddress(role)
	}
	if plan.Location {
		l.addrs[Location], l.locationHTTP = plan.fixedAddress(Location), plan.Product.Lab.At(target.LocationHTTPPort)
	}
	return l
}

// Host returns a role's attachment to the network, and makes it on first use.
func (l *Lab) Host(role edge.Role) *edge.Host {
	if l.hosts[role] == nil {
		host := edge.Loopback()
		host.Role, host.Observer, host.Offload, host.UnderLoad = role, l.Trace, !l.Plan.NoOffload, l.Plan.UnderLoad
		if l.multicast {
			var addr [4]byte
			binary.BigEndian.PutUint32(addr[:], 127<<24|l.number<<16|uint32(len(l.hosts)+1))
			host.Addr, host.StandardPorts = netip.AddrFrom4(addr), true
		} else if l.Plan.Product != nil {
			host.Addr, host.Ports = l.Plan.Product.Lab.Address, l.Plan.fixedPorts(role)
		}
		l.hosts[role] = host
	}
	return l.hosts[role]
}

// Start starts the roles of the plan, and then resets the product. Call Close whatever it returns.
func (l *Lab) Start(ctx context.Context) error {
	product := l.Plan.Product
	if product != nil {
		if err := product.stop(ctx); err != nil {
			return err
		}
	}
	if err := l.startOwnRoles(ctx); err != nil || product == nil {
		return err
	}
	if err := l.attach(ctx); err != nil {
		return err
	}
	if product.Kind == target.Server && !product.takesSetup() {
		l.closers = append(l.closers, func() { deregister(l.ownClients) })
	}
	return nil
}

func (l *Lab) startOwnRoles(ctx context.Context) (err error) {
	start := func(role edge.Role, wanted bool, begin func() error) {
		if err == nil && wanted && role != l.Plan.External {
			if err = begin(); err != nil {
				err = fmt.Errorf("start %s: %w", role, err)
			}
		}
	}
	start(BMSC, !l.Plan.NoBMSC, l.startBMSC)
	start(Location, l.Plan.Location, l.startLocation)
	start(Probe, l.Plan.Probe, l.startProbe)
	for i, s := range l.Plan.Servers {
		start(s.Role, true, func() error { return l.startServer(ctx, i) })
	}
	for _, s := range l.Plan.Servers { // whose addresses are known only now
		start(s.Role, true, func() error { return l.introducePeers(s.Role) })
	}
	for _, c := range l.Plan.Clients {
		start(c.Role, true, func() error { return l.startClient(c) })
	}
	return err
}

// NewModem attaches a modem for role. meter is as in radio.ModemConfig.
func (l *Lab) NewModem(role edge.Role, cell mbms.Cell, meter func([][]byte)) (Modem, error) {
	return l.attachModem(role, radio.ModemConfig{Cell: cell, Meter: meter})
}

func (l *Lab) attachModem(role edge.Role, config radio.ModemConfig) (Modem, error) {
	config.Host = l.Host(role)
	modem, err := l.radio.Attach(config)
	if err != nil {
		return nil, err
	}
	l.modems[role], l.closers = modem, append(l.closers, modem.Close)
	return modem, nil
}

// Addr returns where a server takes SIP, or the BM-SC MB2-C.
func (l *Lab) Addr(role edge.Role) netip.AddrPort { return l.addrs[role] }

// Close stops the roles in the reverse of their starting order. The trace stays readable.
func (l *Lab) Close() {
	for _, closer := range slices.Backward(l.closers) {
		closer()
	}
	l.closers = nil
}
