package endurance

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/reference/client"
)

const (
	patience = 30 * time.Second
	// roundsLoggedIn is how many calls a client makes between two registrations.
	roundsLoggedIn = 20
)

// churn is a lab in which one group calls again and again.
type churn struct {
	kind
	*lab.Lab
	mon    *monitor.Monitor
	shown  map[shown]int
	modems []lab.Modem
	owner  edge.Role // of the bearers. That of the first area is always up, so its ledger sees every call
}

type shown struct {
	client edge.Role
	kind   mc.IndicationKind
}

// startChurn lets the trace see the probe, and the observed roles.
func startChurn(t *testing.T, k kind, observed ...edge.Role) *churn {
	c, plan := &churn{kind: k, mon: monitor.New(), shown: map[shown]int{}}, k.plan()
	plan.Probe, plan.BMSC.Capacity = true, areaCapacity
	plan.Timers = mc.Timers{
		EndOfRTP: time.Hour, StopTalking: time.Hour, Inactivity: time.Hour,
		MapRepeat: 20 * time.Millisecond, UnmapRepeat: 5 * time.Millisecond, Retry: 50 * time.Millisecond, Lease: time.Second,
	}
	owner := &plan.Servers[len(plan.Servers)-1]
	c.owner, owner.MBMS.StaticAreas = owner.Role, areas[:1]
	c.Lab = lab.New(plan)
	t.Cleanup(c.Close)
	for _, role := range []edge.Role{ann, bob, cy, one, two, lender, lab.BMSC} {
		if host := c.Host(role); !slices.Contains(observed, role) {
			host.Observer = nil
		}
	}
	for i := range c.Plan.Clients {
		member := &c.Plan.Clients[i]
		modem, err := c.NewModem(member.Role, member.Cell, nil)
		check(t, err)
		c.modems, member.Modem = append(c.modems, modem), modem
		member.Indicate = func(i mc.Indication) {
			c.mon.Lock()
			defer c.mon.Unlock()
			c.shown[shown{member.Role, i.Kind}]++
			c.mon.Signal()
		}
	}
	check(t, c.Start(t.Context()))
	return c
}

// causes acts, and waits until each of the clients has shown its user something anew.
func (c *churn) causes(ctx context.Context, act func() error, kind mc.IndicationKind, clients ...edge.Role) error {
	counts := func() (n []int) {
		for _, client := range clients {
			n = append(n, c.shown[shown{client, kind}])
		}
		return n
	}
	c.mon.Lock()
	defer c.mon.Unlock()
	before := counts()
	var err error
	if c.mon.Unlocked(func() { err = act() }); err == nil {
		err = c.mon.Await(ctx, func() bool {
			return !slices.ContainsFunc(clients, func(client edge.Role) bool {
				return c.shown[shown{client, kind}] == before[slices.Index(clients, client)]
			})
		})
	}
	if err != nil {
		return fmt.Errorf("%s at %v: %w", kind, clients, err)
	}
	return nil
}

// round is one call, in which all move to the other area, so that a bearer comes or goes.
func (c *churn) round(ctx context.Context, n int) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	talker := c.Client(ann)
	connect := func() error { return c.connect(ctx, c.Lab) }
	// One step, since those who join before the last call has ended everywhere are on its bearer at once.
	connectAndPress := func() error {
		if err := c.causes(ctx, connect, mc.CallJoined, members...); err != nil {
			return err
		}
		return c.causes(ctx, func() error { return talker.PressToTalk(group, 0) }, mc.FloorGranted, ann)
	}
	move := func() error {
		for _, modem := range c.modems {
			modem.Move(lab.Cell(1, areas[(n+1)%len(areas)]))
		}
		return c.talk(talker)
	}
	hangUp := func() error {
		err := errors.Join(c.talk(talker), c.Client(cy).Leave(ctx, group), c.Client(bob).Leave(ctx, group))
		if c.session == mc.Chat { // the server ends a pre-arranged call
			return errors.Join(err, talker.Leave(ctx, group))
		}
		return err
	}
	if n%roundsLoggedIn == 0 {
		if err := errors.Join(c.logOut(ctx), c.logIn(ctx, c.Lab)); err != nil {
			return err
		}
	}
	for _, step := range []struct {
		act   func() error
		shows mc.IndicationKind
		at    []edge.Role
	}{{connectAndPress, mc.CallOnMBMS, members[1:]}, {move, mc.CallOnMBMS, members[1:]}, {hangUp, mc.CallEnded, members}} {
		if err := c.causes(ctx, step.act, step.shows, step.at...); err != nil {
			return err
		}
	}
	return nil
}

func (c *churn) logOut(ctx context.Context) error {
	return eachMember(c.Lab, func(controls lab.Controls) error { return controls.(*client.Client).Deregister(ctx) })
}
