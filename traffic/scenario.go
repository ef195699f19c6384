package traffic

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
)

const (
	serverRole  edge.Role = "server-1"
	trafficRole edge.Role = "traffic"

	// groupsPerBearer bounds the Maps that each listener must read.
	groupsPerBearer = 100
	firstArea       = 1000

	setupWorkers = 16
	setupLimit   = 30 * time.Second // for one client's part in one phase
)

// scenario is the lab of a load run. The clients do all signalling. Their media
// is the generator's and the meters', at the addresses that they offer.
type scenario struct {
	config   Config
	lab      *lab.Lab
	clock    clock
	arrivals *arrivals

	uplink  *edge.Socket
	sockets []*edge.Socket
	hosts   []*edge.Host // of the harness's own media sockets
	meters  []*meter
	groups  []*loadGroup
}

type loadGroup struct {
	id        string
	talker    *member
	listeners []*member // on MBMS
	members   []*member // all
	meters    []*meter  // that its stream must reach
}

// member is a client and the indications that the set-up waits for.
type member struct {
	role                    edge.Role
	group                   *loadGroup
	bearer, granted, onMBMS chan struct{}
}

func (m *member) indicate(i mc.Indication) {
	var event chan struct{}
	switch i.Kind {
	case mc.BearerAvailable:
		event = m.bearer
	case mc.FloorGranted:
		event = m.granted
	case mc.CallOnMBMS:
		event = m.onMBMS
	default:
	}
	select {
	case event <- struct{}{}:
	default:
	}
}

func newScenario(config Config) *scenario {
	// One talk burst lasts the whole run, however slow its packets or its set-up.
	endless := maxDuration + time.Hour
	return &scenario{config: config, clock: clock{time.Now()}, arrivals: newArrivals(), lab: lab.New(lab.Plan{
		Servers:   []lab.Server{{Role: serverRole, MBMS: lab.MBMS{Threshold: 1, Subchannels: groupsPerBearer}}},
		Timers:    mc.Timers{EndOfRTP: endless, StopTalking: endless},
		UnderLoad: true, NoOffload: config.NoOffload,
	})}
}

func (s *scenario) newMeter() *meter {
	s.meters = append(s.meters, newMeter(s.clock, s.arrivals))
	return s.meters[len(s.meters)-1]
}

func (s *scenario) meteredSocket() (*edge.Socket, *meter, error) {
	socket, err := s.lab.Host(trafficRole).ListenUDP(edge.Media, 0)
	if err != nil {
		return nil, nil, err
	}
	m := s.newMeter()
	socket.Serve(m.measureBatch)
	s.sockets = append(s.sockets, socket)
	return socket, m, nil
}

// plan opens the harness's sockets and adds the clients to the lab's plan.
func (s *scenario) plan() (err error) {
	s.hosts = []*edge.Host{s.lab.Host(trafficRole), s.lab.Host(lab.BMSC)}
	// The uplink's meter expects nothing. Listeners on MBMS offer its address
	// too, so any unicast media for them or for a talker counts as unexpected.
	if s.uplink, _, err = s.meteredSocket(); err != nil {
		return err
	}
	noMBMS, err := s.lab.NewModem("cell-0", lab.Cell(0), nil)
	if err != nil {
		return err
	}
	// The nth unicast members of all groups share a socket; their SSRCs differ.
	var unicast []netip.AddrPort
	var unicastMeters []*meter
	for range s.config.Unicast {
		socket, m, err := s.meteredSocket()
		if err != nil {
			return err
		}
		unicast, unicastMeters = append(unicast, socket.Addr()), append(unicastMeters, m)
	}
	var modem lab.Modem
	meters := unicastMeters
	for n := range s.config.Groups {
		if n%groupsPerBearer == 0 && s.config.Listeners > 0 {
			m := s.newMeter()
			if modem, err = s.addArea(n/groupsPerBearer, m); err != nil {
				return err
			}
			meters = append([]*meter{m}, unicastMeters...)
		}
		g := &loadGroup{id: lab.GroupID(fmt.Sprint("group-", n+1)), meters: meters}
		s.groups, s.lab.Plan.Groups = append(s.groups, g), append(s.lab.Plan.Groups, lab.Group{ID: g.id, Type: mc.Chat})
		g.talker = s.addMember(g, noMBMS, s.uplink.Addr())
		for range s.config.Listeners {
			g.listeners = append(g.listeners, s.addMember(g, modem, s.uplink.Addr()))
		}
		for _, addr := range unicast {
			s.addMember(g, noMBMS, addr)
		}
	}
	return nil
}

func (s *scenario) addArea(n int, m *meter) (lab.Modem, error) {
	area, role := mbms.ServiceArea(firstArea+n), edge.Role(fmt.Sprint("cell-", n+1))
	s.lab.Plan.Areas, s.hosts = append(s.lab.Plan.Areas, area), append(s.hosts, s.lab.Host(role))
	return s.lab.NewModem(role, lab.Cell(uint32(n+1), area), m.measure)
}

func (s *scenario) addMember(g *loadGroup, modem lab.Modem, media netip.AddrPort) *member {
	plan := &s.lab.Plan
	m := &member{
		role: edge.Role(fmt.Sprint("client-", len(plan.Clients)+1)), group: g,
		bearer: make(chan struct{}, 1), granted: make(chan struct{}, 1), onMBMS: make(chan struct{}, 1),
	}
	plan.Clients = append(plan.Clients, lab.Client{Role: m.role, Modem: modem, Media: [mc.Media]netip.AddrPort{media}, Indicate: m.indicate})
	last := &plan.Groups[len(plan.Groups)-1]
	last.Members, g.members = append(last.Members, m.role), append(g.members, m)
	return m
}

// setUp brings every call to where its talker has the floor and its listeners are on MBMS.
func (s *scenario) setUp(ctx context.Context) error {
	if err := s.plan(); err != nil {
		return err
	}
	if err := s.lab.Start(ctx); err != nil {
		return err
	}
	var members, listeners, talkers []*member
	for _, g := range s.groups {
		members, listeners, talkers = append(members, g.members...), append(listeners, g.listeners...), append(talkers, g.talker)
	}
	if err := each(ctx, members, s.join); err != nil {
		return err
	}
	if err := each(ctx, listeners, func(ctx context.Context, m *member) error { return await(ctx, m.bearer, "no bearer became available") }); err != nil {
		return err
	}
	return each(ctx, talkers, s.takeFloor)
}

func (s *scenario) join(ctx context.Context, m *member) error {
	client := s.lab.Client(m.role)
	if err := client.Register(ctx); err != nil {
		return err
	}
	if err := client.Affiliate(ctx, m.group.id); err != nil {
		return err
	}
	return client.JoinChat(ctx, m.group.id)
}

func (s *scenario) takeFloor(ctx context.Context, talker *member) error {
	if err := s.lab.Client(talker.role).PressToTalk(talker.group.id, 0); err != nil {
		return err
	}
	if err := await(ctx, talker.granted, "the floor was not granted"); err != nil {
		return err
	}
	for _, listener := range talker.group.listeners {
		if err := await(ctx, listener.onMBMS, string(listener.role)+" did not move to MBMS"); err != nil {
			return err
		}
	}
	return nil
}

func each(ctx context.Context, members []*member, do func(context.Context, *member) error) error {
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(setupWorkers)
	for _, m := range members {
		workers.Go(func() error {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			ctx, cancel := context.WithTimeout(ctx, setupLimit)
			defer cancel()
			if err := do(ctx, m); err != nil {
				return fmt.Errorf("%s in %s: %w", m.role, m.group.id, err)
			}
			return nil
		})
	}
	return workers.Wait()
}

func await(ctx context.Context, event <-chan struct{}, otherwise string) error {
	select {
	case <-event:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("%s: %w", otherwise, ctx.Err())
	}
}

func (s *scenario) close() {
	s.lab.Close()
	for _, socket := range s.sockets {
		socket.Close()
	}
}
