// Package lab assembles the roles of a run around one trace.
package lab

import (
	"context"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/mbmslab/mbmslab/fakes/radio"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/netns"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/trace"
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
	closers   []func()

	locationHTTP netip.AddrPort
	probe        *sipua.Agent
	shown        map[edge.Role]func(mc.Indication) []mc.Indication
}

// Modem is a UE's MBMS receiver.
type Modem = *radio.Modem

// labs numbers the labs of a process, so that each has addresses of its own.
var labs atomic.Uint32

// New returns a lab with nothing running. Inside a private network namespace,
// and with no external role, each role gets a 127.x address, standard ports and
// real multicast. Otherwise all share 127.0.0.1 and bearers are unicast copies.
func New(plan Plan) *Lab {
	multicast := netns.Private() == nil && len(plan.External) == 0
	return &Lab{
		Trace: trace.New(), Plan: plan, number: (labs.Add(1)-1)%254 + 1, multicast: multicast, radio: radio.New(radio.Config{Multicast: multicast}),
		hosts: map[edge.Role]*edge.Host{}, addrs: map[edge.Role]netip.AddrPort{}, clients: map[edge.Role]Controls{}, modems: map[edge.Role]Modem{},
		servers: map[edge.Role]*server.Server{}, shown: map[edge.Role]func(mc.Indication) []mc.Indication{},
	}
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
		}
		l.hosts[role] = host
	}
	return l.hosts[role]
}

// Start starts the roles of the plan. Call Close whatever it returns.
func (l *Lab) Start(ctx context.Context) error {
	if err := l.start(ctx, BMSC, l.startBMSC); err != nil {
		return err
	}
	if l.Plan.Location {
		if err := l.start(ctx, Location, l.startLocation); err != nil {
			return err
		}
	}
	if l.Plan.Probe {
		if err := l.start(ctx, Probe, l.startProbe); err != nil {
			return err
		}
	}
	for i, s := range l.Plan.Servers {
		if err := l.start(ctx, s.Role, func() error { return l.startServer(ctx, i) }); err != nil {
			return err
		}
	}
	if err := l.introduce(); err != nil {
		return err
	}
	for _, c := range l.Plan.Clients {
		if err := l.start(ctx, c.Role, func() error { return l.startClient(c) }); err != nil {
			return err
		}
	}
	return nil
}

func (l *Lab) start(ctx context.Context, role edge.Role, builtIn func() error) error {
	begin := builtIn
	if external := l.Plan.External[role]; external != nil {
		begin = func() error { return l.attach(ctx, role, external) }
	}
	if err := begin(); err != nil {
		return fmt.Errorf("start %s: %w", role, err)
	}
	return nil
}

func (l *Lab) attach(ctx context.Context, role edge.Role, external External) error {
	a, err := external(ctx, l)
	if err != nil {
		return err
	}
	l.Trace.External(role, a.Addr.Addr())
	l.addrs[role], l.clients[role] = a.Addr, a.Controls
	if a.Close != nil {
		l.closers = append(l.closers, a.Close)
	}
	return nil
}

// NewModem attaches a modem for role. meter is as in radio.ModemConfig.
func (l *Lab) NewModem(role edge.Role, cell mbms.Cell, meter func([][]byte)) (Modem, error) {
	modem, err := l.radio.Attach(radio.ModemConfig{Cell: cell, Meter: meter, Host: l.Host(role)})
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
