package traffic

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/generator"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/meter"
	"github.com/mbmslab/mbmslab/internal/synth"
)

const (
	trafficRole edge.Role = "traffic"

	// groupsPerBearer bounds the Maps that each listener must read.
	groupsPerBearer = 100
	firstArea       = 1000
	// lateEntrants is about how many groups of a load have one.
	lateEntrants = 20
)

var (
	serverRoles = [mc.Media]edge.Role{mc.Audio: "server-1", mc.Video: "server-2"}
	services    = [mc.Media]mc.Service{mc.Audio: mc.MCPTT, mc.Video: mc.MCVideo}
)

// scenario is the lab of a load run. The clients do all signalling. Their media
// is the generator's and the meters', at the addresses that they offer.
type scenario struct {
	config    Config
	mix       mix
	lab       *lab.Lab
	recording *recording
	clock     synth.Clock
	generator *generator.Generator
	bank      *meter.Bank

	first      int // the number of the first call among all shards'
	calls      []*call
	uplink     *edge.Socket
	trunk      *edge.Trunk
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

func newScenario(config Config) *scenario {
	// One talk burst may last the whole run, however slow its packets or its set-up.
	const endless = maxDuration + longestWait
	s := &scenario{config: config, mix: newMix(config.Profile, config.OctetAligned), clock: synth.NewClock(), stopConducting: func() {}}
	s.lab = lab.New(lab.Plan{Timers: mc.Timers{EndOfRTP: endless, StopTalking: endless}, UnderLoad: true, NoOffload: config.NoOffload, Packing: s.mix.packing})
	s.recording, s.bank = &recording{Observer: s.lab.Trace}, meter.NewBank(s.clock.Now)
	s.begun, s.settled = make(chan struct{}), newEvent()
	s.generator = &generator.Generator{Now: s.clock.Now, Launch: s.bank.Probes.Launch}
	s.first, _ = config.Shard.span(config.Groups)
	for i := range config.ownGroups() {
		c := &call{index: i, group: lab.GroupID(fmt.Sprint("group-", s.first+i+1)), format: s.mix.formatOf(s.first + i)}
		s.calls = append(s.calls, c)
		s.generator.Streams = append(s.generator.Streams, generator.Stream{Source: synth.NewSource(c.format, s.streamOf(c))})
		s.planServer(c.format.Medium)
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

func (s *scenario) planServer(medium mc.Medium) {
	role, plan := serverRoles[medium], &s.lab.Plan
	if !slices.ContainsFunc(plan.Servers, func(other lab.Server) bool { return other.Role == role }) {
		plan.Servers = append(plan.Servers, lab.Server{
			Role: role, Service: services[medium], MBMS: lab.MBMS{Threshold: 1, Subchannels: groupsPerBearer}, Video: lab.Video{NoAudio: true},
		})
		s.tap(role, meter.Server)
	}
}

// plan opens the harness's sockets and adds the clients to the lab's plan.
func (s *scenario) plan() error {
	noMBMS, err := s.lab.NewModem("cell-0", lab.Cell(0), nil)
	if err != nil {
		return err
	}
	unicast, meters, err := s.openSockets()
	if err != nil {
		return err
	}
	for n, calls := range slices.Collect(slices.Chunk(s.calls, groupsPerBearer)) {
		modem, meters := noMBMS, meters
		if s.config.Listeners > 0 {
			m := s.newMeter(meter.BearerMeter, calls)
			if modem, err = s.addArea(n, m); err != nil {
				return err
			}
			meters = append([]*meter.Meter{m}, meters...)
		}
		for _, c := range calls {
			c.meters = meters
			if err := s.planCall(c, modem, noMBMS, unicast); err != nil {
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

// addArea gives each shard service areas of its own.
func (s *scenario) addArea(n int, m *meter.Meter) (lab.Modem, error) {
	n += s.first/groupsPerBearer + max(s.config.Shard.Index-1, 0)
	area, role := mbms.ServiceArea(firstArea+n), edge.Role(fmt.Sprint("cell-", n+1))
	s.lab.Plan.Areas = append(s.lab.Plan.Areas, area)
	s.meterHost(role)
	return s.lab.NewModem(role, lab.Cell(uint32(n+1), area), m.Measure)
}

func (s *scenario) meterHost(role edge.Role) *edge.Host {
	host := s.host(role)
	host.Timed, s.meterHosts = true, append(s.meterHosts, host)
	return host
}

func (s *scenario) planCall(c *call, modem, noMBMS lab.Modem, unicast []netip.AddrPort) error {
	number := int(s.streamOf(c))
	s.lab.Plan.Groups = append(s.lab.Plan.Groups, lab.Group{ID: c.group, Type: mc.Chat, Controller: serverRoles[c.format.Medium]})
	for n := range s.config.members() {
		at, cell := s.uplink.Addr(), modem
		if n > s.config.Listeners {
			at, cell = unicast[n-s.config.Listeners-1], noMBMS
		}
		m, err := s.addClient(c, edge.Role(fmt.Sprint("client-", number*s.config.members()+n+1)), cell, at)
		if err != nil {
			return err
		}
		if c.members = append(c.members, m); cell != noMBMS {
			m.bearer, m.onMBMS, c.onMBMS = newEvent(), newEvent(), append(c.onMBMS, m)
		}
		if n == 0 || n == 1 && s.config.converses() {
			m.talker = newTalker(services[c.format.Medium], s.recording)
			s.lab.Host(m.role).Observer = m.talker
		}
	}
	return s.planEntrant(c, noMBMS)
}

func (s *scenario) planEntrant(c *call, noMBMS lab.Modem) (err error) {
	step := (s.config.Groups-1)/lateEntrants + 1
	if step%videoEvery == 0 {
		step++ // so that it meets both media
	}
	if number := int(s.streamOf(c)); s.config.converses() && s.config.Duration >= shortestWithEntry && number%step == 0 {
		if c.entrant, err = s.addClient(c, edge.Role(fmt.Sprint("late-", number+1)), noMBMS, netip.AddrPort{}); err == nil {
			c.entrant.heard = newEvent()
		}
	}
	return err
}

// addClient adds a member to the plan's last group. With no address for its media, it takes that itself.
func (s *scenario) addClient(c *call, role edge.Role, modem lab.Modem, media netip.AddrPort) (m *member, err error) {
	plan := &s.lab.Plan
	if len(plan.Clients)%clientsPerTrunk == 0 {
		if s.trunk, err = s.lab.Host(trafficRole).ListenTrunk(addressee); err != nil {
			return nil, err
		}
		s.closers = append(s.closers, s.trunk.Close)
	}
	s.host(role).Trunk = s.trunk
	m = &member{role: role, call: c}
	client := lab.Client{Role: role, Server: serverRoles[c.format.Medium], Modem: modem, Indicate: m.indicate}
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
