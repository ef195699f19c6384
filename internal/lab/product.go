package lab

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/control"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/reference/client"
)

const (
	reachAgain = 100 * time.Millisecond
	// partingLimit bounds tidying up at a product that may have gone mute.
	partingLimit = 2 * time.Second
)

// ErrUnreachable says that the product is not there to be judged.
var ErrUnreachable = errors.New("the target is unreachable")

// Product is someone else's implementation, for all the labs of a run. They must run one at a time.
type Product struct {
	*target.Target
	driver    control.Driver // nil if it has no control
	stopped   bool
	disturbed bool // it has been stopped or reset since it last had its standing provisioning
	onDemand  bool // a server that has once not connected to the BM-SC unprompted
}

// NewProduct returns the product of a target file.
func NewProduct(t *target.Target) *Product { return &Product{Target: t, driver: control.NewDriver(t)} }

// takesSetup reports whether a program, which can set timers too, provisions the product for each case.
func (p *Product) takesSetup() bool { return p.driver != nil && !p.Control.Prompt }

func (p *Product) String() string {
	if p.Kind == target.Client {
		return "the client " + p.User.ID
	}
	return fmt.Sprintf("the %s at %v", p.Kind, p.Address)
}

func (p *Product) manage(ctx context.Context, a control.Action) error {
	if p.driver == nil {
		return nil
	}
	err := p.driver.Do(ctx, a)
	p.disturbed = p.disturbed || p.takesSetup() && (err == nil || ctx.Err() != nil)
	if p.stopped = err == nil && a.Name == control.Stop; err == nil || errors.Is(err, control.ErrDeclined) {
		return err
	}
	return fmt.Errorf("%w: could not %s %v: %w", ErrUnreachable, a.Name, p, err)
}

// stop keeps what is left of one case from reaching the roles of the next.
func (p *Product) stop(ctx context.Context) error {
	if p.stopped {
		return nil
	}
	return p.manage(ctx, control.Action{Name: control.Stop})
}

// Restore gives a product that cases have reset its standing provisioning.
func (p *Product) Restore() error {
	if !p.disturbed {
		return nil
	}
	l := New(Standing(p.Target))
	err := p.manage(context.Background(), control.Action{Name: control.Reset, Setup: l.Setup(l.Plan.External)})
	p.disturbed = false
	return err
}

// Ping waits for a sign of life from a server or a BM-SC.
func (p *Product) Ping(ctx context.Context) error {
	switch p.Kind {
	case target.Server:
		return p.reach(ctx, p.askOptions)
	case target.BMSC:
		return p.reach(ctx, p.connect)
	default:
		return nil
	}
}

// attach readies the external role, once the roles that it connects to are up.
func (l *Lab) attach(ctx context.Context) error {
	p, role := l.Plan.Product, l.Plan.External
	if err := p.manage(ctx, control.Action{Name: control.Reset, Setup: l.Setup(role)}); err != nil {
		return err
	}
	l.closers = append(l.closers, func() { _ = p.stop(context.Background()) }) // the next case tries again, and says why it failed
	switch err := p.Ping(ctx); {
	case err != nil:
		return err
	case p.Kind == target.Server:
		l.awaitConnection(ctx)
		return nil
	case p.Kind == target.BMSC:
		return l.watchBearers()
	}
	return l.attachClient(ctx)
}

// awaitConnection keeps a case from blaming a server that takes SIP before it has reached
// the BM-SC. One that does not connect is left to the steps, as it may do so on demand.
func (l *Lab) awaitConnection(ctx context.Context) {
	p, role := l.Plan.Product, l.Plan.External
	if p.onDemand || l.Plan.NoBMSC || l.Plan.Server(role).NoBMSC {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, p.Waits.Message+l.Plan.TimersOf(role).Retry)
	defer cancel()
	p.onDemand = l.Trace.Await(ctx, trace.MB2C("CEA").To(role)) == nil
}

// reach tries until a product that is still starting has had its time.
func (p *Product) reach(ctx context.Context, try func(context.Context) error) error {
	ctx, cancel := context.WithTimeoutCause(ctx, p.Waits.Message, errors.New("nothing came"))
	defer cancel()
	first := try(ctx)
	for err := first; err != nil; err = try(ctx) {
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w: tried %v for %v: %w", ErrUnreachable, p, p.Waits.Message, first)
		case <-time.After(reachAgain):
		}
	}
	return nil
}

// noWayOn is what a proxy answers for a server that it cannot reach.
var noWayOn = []int{sip.StatusRequestTimeout, sip.StatusBadGateway, sip.StatusServiceUnavailable, sip.StatusGatewayTimeout}

// askOptions takes any final response of the server itself as a sign of life.
func (p *Product) askOptions(ctx context.Context) error {
	agent, err := sipua.Listen(&edge.Host{Addr: p.Lab.Address}, false)
	if err != nil {
		return err
	}
	defer agent.Close()
	agent.Serve(func(in *sipua.Incoming) { in.Refuse(mcsip.NotAllowed) })
	from, _ := mcsip.ParseURI(PSI(Probe))
	psi, _ := mcsip.ParseURI(p.PSI) // checked with the file
	req, to := sipua.NewRequest(sip.OPTIONS, psi, from, psi), edge.Endpoint{Addr: p.Address, TCP: p.Transport == target.TCP}
	transport := "UDP"
	if to.TCP {
		transport = "TCP"
	}
	if p.Proxy.IsValid() {
		to.Addr = p.Proxy
		mcsip.RouteVia(req, to.Addr, to.TCP)
	}
	if res, err := agent.Do(ctx, req, to); res == nil || p.Proxy.IsValid() && slices.Contains(noWayOn, res.StatusCode) {
		return fmt.Errorf("SIP over %s: %w", transport, err)
	}
	return nil
}

func (p *Product) connect(ctx context.Context) error {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: p.Lab.Address.AsSlice()}}
	conn, err := dialer.DialContext(ctx, "tcp", p.Address.String())
	if err != nil {
		return err
	}
	return conn.Close()
}

// deregister leaves a server that nothing resets as it was found.
func deregister(clients []*client.Client) {
	ctx, cancel := context.WithTimeout(context.Background(), partingLimit)
	defer cancel()
	var parting sync.WaitGroup
	for _, c := range clients {
		parting.Go(func() { _ = c.Deregister(ctx) }) // the verdicts are in, and the next case shows what is amiss
	}
	parting.Wait()
}
