package traffic

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mbmslab/mbmslab/internal/air"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/generator"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/meter"
	"github.com/mbmslab/mbmslab/internal/synth"
	"github.com/mbmslab/mbmslab/internal/target"
)

const (
	trafficRole edge.Role = "traffic"

	// lateEntrants is about how many groups of a load have one.
	lateEntrants = 20
)

var services = [mc.Media]mc.Service{mc.Audio: mc.MCPTT, mc.Video: mc.MCVideo}

// scenario is the lab of a load run. The clients do all signalling. Their media
// is the generator's and the meters', at the addresses that they offer.
type scenario struct {
	config    Config
	mix       mix
	lab       *lab.Lab
	product   *lab.Product // the server, if it is not the built-in one
	recording *recording
	clock     synth.Clock
	generator *generator.Generator
	bank      *meter.Bank

	first      int // the number of the first call among all shards'
	calls      []*call
	uplink     *edge.Socket
	trunk      *edge.Trunk
	noMBMS     air.Modem
	meterHosts []*edge.Host
	closers    []func()
	trials     uint8

	conversations
	stopConducting context.CancelFunc
	conducting     sync.WaitGroup
}

// call is a group and its stream.
type call struct {
	index   int // in the scenario and its generator
	group   string
	format  *synth.Format
	members []*member // who stay for the whole run; the first two take turns to talk
	onMBMS  []*member
	entrant *member        // or nil
	meters  []*meter.Meter // that its stream must reach
}

func newScenario(config Config, product *lab.Product) *scenario {
	// One talk burst may last the whole run, however slow its packets or its set-up.
	const endless = maxDuration + longestWait
	s := &scenario{config: config, product: product, mix: newMix(config.Profile, config.OctetAligned), clock: synth.NewClock(), stopConducting: func() {}}
	plan := lab.Plan{Case: "load", Timers: mc.Timers{EndOfRTP: endless, StopTalking: endless}, UnderLoad: true, NoOffload: config.NoOffload, Packing: s.mix.packing}
	s.first, _ = config.Shard.span(config.Groups)
	for i := range config.ownGroups() {
		s.calls = append(s.calls, &call{index: i, group: lab.LoadGroup(s.first + i + 1), format: s.mix.formatOf(s.first + i)})
	}
	for medium := range mc.Media {
		if slices.ContainsFunc(s.calls, func(c *call) bool { return c.format.Medium == medium }) {
			plan.Servers = append(plan.Servers, lab.Server{
				Role: s.serverOf(medium), Service: services[medium], MBMS: lab.MBMS{Threshold: 1, Subchannels: lab.LoadSubchannels}, Video: lab.Video{NoAudio: medium == mc.Video},
			})
		}
	}
	if product != nil {
		plan = plan.Against(product, plan.Servers[0].Role)
	}
	s.lab = lab.New(plan)
	s.recording, s.bank = &recording{Observer: s.lab.Trace}, meter.NewBank(s.clock.Now)
	s.begun, s.settled = make(chan struct{}), newEvent()
	s.generator = &generator.Generator{Now: s.clock.Now, Launch: s.bank.Probes.Launch}
	for _, c := range s.calls {
		s.generator.Streams = append(s.generator.Streams, generator.Stream{Source: synth.NewSource(c.format, s.streamOf(c))})
	}
	for _, server := range plan.Servers {
		s.tap(server.Role, meter.Server)
	}
	s.tap(lab.BMSC, meter.BMSC)
	return s
}

func (s *scenario) streamOf(c *call) uint32 { return uint32(s.first + c.index) }

func (s *scenario) host(role edge.Role) *edge.Host {
	host := s.lab.Host(role)
	host.Observer = s.recording
	return host
}

func (s *scenario) tap(role edge.Role, stage meter.Stage) {
	host := s.host(role)
	host.Tap, host.Timed = s.bank.Tap(stage), true
}

// serverOf: only a mixed load has a second server.
func (s *scenario) serverOf(medium mc.Medium) edge.Role {
	if s.mix.profile == Mixed && medium == mc.Video {
		return target.ServerRole(2)
	}
	return target.ServerRole(1)
}

// plan opens the harness's sockets and adds the clients to the lab's plan.
func (s *scenario) plan() error {
	var err error
	if s.noMBMS, err = s.lab.NewModem("cell-0", s.cellAt(0), nil); err != nil {
		return err
	} else if err := s.planBMSC(); err != nil {
		return err
	}
	unicast, meters, err := s.openSockets()
	if err != nil {
		return err
	}
	areas := s.areasOf(s.config.Shard)
	for n, calls := range slices.Collect(slices.Chunk(s.calls, lab.LoadSubchannels)) {
		var place *cell
		meters := meters
		if s.config.Listeners > 0 {
			m := s.newMeter(meter.BearerMeter, calls)
			if place, err = s.openCell(areas[n], m); err != nil {
				return err
			}
			meters = append([]*meter.Meter{m}, meters...)
		}
		for _, c := range calls {
			c.meters = meters
			if err := s.planCall(c, place, unicast); err != nil {
				return err
			}
		}
	}
	return nil
}

// openSockets opens the uplink, and a socket for the nth unicast members of all groups.
//
// All who are not unicast members offer the uplink's address, so unicast media for
// them is unexpected. With nobody on MBMS, the first unicast member is one of the
// two talkers: then the uplink gets one copy of each packet, whichever talks.
func (s *scenario) openSockets() (addrs []netip.AddrPort, meters []*meter.Meter, err error) {
	host := s.meterHost(trafficRole)
	open := func(calls []*call) (*edge.Socket, error) {
		socket, err := host.ListenUDP(edge.Media, 0)
		if err != nil {
			return nil, err
		}
		m := s.newMeter(meter.UnicastMeter, calls)
		if socket.Serve(m.MeasureBatch); calls != nil {
			addrs, meters = append(addrs, socket.Addr()), append(meters, m)
		}
		s.closers = append(s.closers, socket.Close)
		return socket, nil
	}
	var atUplink []*call
	if s.config.Listeners == 0 {
		atUplink = s.calls
	}
	s.uplink, err = open(atUplink)
	for err == nil && len(addrs) < s.config.Unicast {
		_, err = open(s.calls)
	}
	if err == nil {
		s.generator.Sink = s.uplink.NewWriter()
	}
	return addrs, meters, err
}

func (s *scenario) newMeter(at meter.Stage, calls []*call) *meter.Meter {
	var first uint32
	var formats []*synth.Format
	for _, c := range calls {
		first, formats = s.streamOf(calls[0]), append(formats, c.format)
	}
	// The windows of all streams together span a million packets, however many there are.
	return s.bank.Expect(at, first, formats, max(1<<20/len(s.calls)/int(s.config.copies()), 1024))
}

func (s *scenario) meterHost(role edge.Role) *edge.Host {
	host := s.host(role)
	host.Timed, s.meterHosts = true, append(s.meterHosts, host)
	return host
}

// planCall puts the first talker and the listeners in the cell, if there is one.
func (s *scenario) planCall(c *call, place *cell, unicast []netip.AddrPort) error {
	s.lab.Plan.Groups = append(s.lab.Plan.Groups, lab.Group{ID: c.group, Type: mc.Chat, Controller: s.serverOf(c.format.Medium)})
	for n := range s.config.members() {
		at, modem := s.uplink.Addr(), s.noMBMS
		if n > s.config.Listeners {
			at = unicast[n-s.config.Listeners-1]
		} else if place != nil {
			modem = place.seatOf(c.group)
		}
		m, err := s.addClient(c, n+1, modem, at)
		if err != nil {
			return err
		}
		if c.members = append(c.members, m); modem != s.noMBMS {
			m.bearer, m.onMBMS, c.onMBMS = newEvent(), newEvent(), append(c.onMBMS, m)
		}
		if n == 0 || n == 1 && s.config.converses() {
			m.talker = newTalker(services[c.format.Medium], s.recording)
			s.lab.Host(m.role).Observer = m.talker
		}
	}
	return s.planEntrant(c)
}

func (s *scenario) planEntrant(c *call) (err error) {
	step := (s.config.Groups-1)/lateEntrants + 1
	if step%videoEvery == 0 {
		step++ // so that it meets both media
	}
	if s.config.converses() && s.config.Duration >= shortestWithEntry && int(s.streamOf(c))%step == 0 {
		if c.entrant, err = s.addClient(c, 0, s.noMBMS, netip.AddrPort{}); err == nil {
			c.entrant.heard = newEvent()
		}
	}
	return err
}

// addClient adds a member to the plan's last group. With no address for its media, it takes that itself.
func (s *scenario) addClient(c *call, number int, modem air.Modem, media netip.AddrPort) (m *member, err error) {
	plan, role := &s.lab.Plan, lab.LoadClient(s.first+c.index+1, number)
	if len(plan.Clients)%clientsPerTrunk == 0 {
		if s.trunk, err = s.lab.Host(trafficRole).ListenTrunk(addressee); err != nil {
			return nil, err
		}
		s.closers = append(s.closers, s.trunk.Close)
	}
	s.host(role).Trunk = s.trunk
	m = &member{role: role, call: c}
	client := lab.Client{Role: role, Server: s.serverOf(c.format.Medium), TCP: s.product != nil && s.product.Transport == target.TCP, Modem: modem, Indicate: m.indicate}
	client.Media[c.format.Medium] = media
	group := &plan.Groups[len(plan.Groups)-1]
	plan.Clients, group.Members = append(plan.Clients, client), append(group.Members, role)
	return m, nil
}

func (s *scenario) close() {
	s.stopConducting()
	s.conducting.Wait()
	s.lab.Close()
	for _, closer := range s.closers {
		closer()
	}
}

// sleep reports false if ctx ended first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
