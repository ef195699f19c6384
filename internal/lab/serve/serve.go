// Package serve runs one built-in role as a process of its own, with the
// control interface, a health check and metrics on one HTTP port.
package serve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"

	"github.com/mbmslab/mbmslab/internal/control"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/reference/client"
)

// Location is a role that can be served, though it is never a target.
const Location target.Kind = "location"

// Roles lists what can be served.
var Roles = []target.Kind{target.Server, target.Client, target.BMSC, Location}

// Config describes a process.
type Config struct {
	Role target.Kind
	// Target makes the process its product if that is of the same kind, and else the lab's role beside it.
	Target *target.Target
	User   edge.Role      // which of the target's users a client is; empty is client-1
	Listen netip.AddrPort // zero is the target's
	HTTP   string         // empty is the target's control.http, or any port on loopback
	Log    *slog.Logger
	// Prepare may change the host before each start of the role.
	Prepare func(*edge.Host)
}

// Process is a role that is being served.
type Process struct {
	Config
	endpoints *endpoints
	metrics   *metrics
	events    broadcaster

	mu      sync.Mutex
	host    *edge.Host // nil while the role is stopped
	closers []func()
	client  *client.Client
	modem   *modem
}

// Start starts the role with its standing provisioning.
func Start(ctx context.Context, config Config) (*Process, error) {
	p := &Process{Config: config}
	p.metrics = newMetrics(p)
	role, at := p.place()
	p.Listen = cmp.Or(p.Listen, at)
	var err error
	if p.endpoints, err = p.listenHTTP(); err != nil {
		return nil, err
	}
	if err := p.reset(ctx, lab.New(lab.Standing(p.Target)).Setup(role)); err != nil {
		return nil, errors.Join(err, p.endpoints.listener.Close())
	}
	p.endpoints.serve()
	p.Log.Info("ready", "role", p.Role, "address", p.Addr(), "http", p.HTTPAddr())
	return p, nil
}

func (p *Process) isProduct() bool { return p.Role == p.Target.Kind }

// place returns the role's name in the standing plan, and its address.
func (p *Process) place() (role edge.Role, at netip.AddrPort) {
	var port target.Port
	switch p.Role {
	case target.Server:
		role, port = target.ServerRole(1), 1
	case target.Client:
		role, port = cmp.Or(p.User, target.ClientRole(1)), target.BearerPort
	case target.BMSC:
		role, port = lab.BMSC, target.MB2CPort
	default:
		role, port = lab.Location, target.LocationPort
	}
	if p.isProduct() && p.Target.Address.IsValid() {
		return role, p.Target.Address
	}
	return role, p.Target.Lab.At(port)
}

// Addr returns where a server or a location server takes SIP, a BM-SC MB2-C, and a client its bearers.
func (p *Process) Addr() netip.AddrPort {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.Listen
}

// HTTPAddr returns the address of the control interface, the health check and the metrics.
func (p *Process) HTTPAddr() string { return p.endpoints.listener.Addr().String() }

// reset starts the role anew, so nothing of its state is left.
func (p *Process) reset(ctx context.Context, setup *control.Setup) (err error) {
	if setup == nil || (setup.Server != nil) != (p.Role == target.Server) || (setup.Client != nil) != (p.Role == target.Client) || (setup.BMSC != nil) != (p.Role == target.BMSC) {
		return fmt.Errorf("this is a %s, and needs a setup for one", p.Role)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stopLocked()
	// The media path is that of a load run, so it is counted and not observed.
	p.host = &edge.Host{Role: edge.Role(setup.Role), Addr: p.Listen.Addr(), Offload: true, UnderLoad: p.Role != target.Client, Observer: p.metrics}
	if p.Prepare != nil {
		p.Prepare(p.host)
	}
	var at netip.AddrPort
	switch p.Role {
	case target.Server:
		at, err = p.startServer(ctx, setup)
	case target.Client:
		at, err = p.startClient(setup)
	case target.BMSC:
		at, err = p.startBMSC(setup.BMSC)
	default:
		at, err = p.startLocation()
	}
	if err != nil {
		p.stopLocked()
		return err
	}
	p.Listen = at // a port that the kernel picked stays
	p.metrics.resets.Inc()
	p.Log.Info("provisioned", "case", cmp.Or(setup.Case, "standing"), "as", setup.Role)
	return nil
}

func (p *Process) stop() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stopLocked()
}

func (p *Process) stopLocked() {
	for i := len(p.closers) - 1; i >= 0; i-- {
		p.closers[i]()
	}
	p.host, p.closers, p.client, p.modem = nil, nil, nil, nil
}

// Close takes no more requests, and lets the role take its leave of its peers.
func (p *Process) Close() {
	p.endpoints.close()
	if c, _ := p.running(); c != nil {
		ctx, cancel := context.WithTimeout(context.Background(), closeLimit)
		defer cancel()
		if err := c.Deregister(ctx); err != nil {
			p.Log.Warn("could not deregister", "error", err)
		}
	}
	p.stop()
	p.Log.Info("stopped", "role", p.Role)
}
