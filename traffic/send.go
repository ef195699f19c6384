package traffic

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime"
	"time"

	"github.com/mbmslab/mbmslab/internal/generator"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/synth"
	"github.com/mbmslab/mbmslab/internal/usage"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
	"github.com/mbmslab/mbmslab/reports"
)

const (
	maxStreams = 50_000
	// maxPcapPackets keeps a slip in the rate from filling a disk.
	maxPcapPackets = 20_000_000
)

// Inside MB2-U, each stream has a group from firstGroup on, as with the reference server.
var (
	firstGroup  = netip.MustParseAddr("239.1.0.2")
	groupPorts  = [mc.Media]uint16{mc.Audio: 5000, mc.Video: 5004}
	innerSource = netip.MustParseAddr("192.0.2.1")
)

// SendConfig describes the generator running alone, with no signalling.
type SendConfig struct {
	To           netip.AddrPort
	From         netip.AddrPort // zero is the system's choice
	MB2U         bool           // wraps each packet in IP and UDP, as a BM-SC takes it
	Profile      Profile
	OctetAligned bool
	Streams      int
	Rate         Rate
	Duration     time.Duration
	NoOffload    bool

	// Bearer, if it names a BM-SC, is activated for the run. It gives To, and implies MB2U.
	Bearer Bearer

	// Interface sends whole Ethernet frames there, by AF_PACKET or with XDP by AF_XDP.
	// Pcap writes them to that file, as fast as it can, and sends nothing.
	Interface string
	XDP       bool
	Pcap      string
	ToMAC     net.HardwareAddr // needed on an interface, unless To is a multicast group

	// These are as in Config.
	Thresholds []string
	Dir        string
	Pprof      bool
	Progress   func(phase string)
	Live       func(reports.Interval)
}

// Validate says whether Send would refuse the configuration.
func (c SendConfig) Validate() error {
	activates, framed := c.Bearer.BMSC.IsValid(), c.Interface != "" || c.Pcap != ""
	switch {
	case c.Streams < 1 || c.Streams > maxStreams:
		return fmt.Errorf("streams is %d, need 1 to %d", c.Streams, maxStreams)
	case activates == c.To.IsValid():
		return errors.New("need either an address to send to, or a BM-SC that gives one")
	case !activates && (c.To.Port() == 0 || c.To.Addr().IsUnspecified()):
		return fmt.Errorf("cannot send to %v: need a host and a port", c.To)
	case c.From.IsValid() && c.To.IsValid() && c.From.Addr().Is4() != c.To.Addr().Is4():
		return fmt.Errorf("cannot send from %v to %v: need one IP version", c.From, c.To)
	case c.Pcap != "" && (c.Interface != "" || activates):
		return errors.New("a pcap file takes the place of sending, so it goes with no interface and no BM-SC")
	case c.XDP && c.Interface == "":
		return errors.New("AF_XDP needs an interface")
	case c.ToMAC != nil && (!framed || len(c.ToMAC) != 6):
		return fmt.Errorf("the MAC address %v needs 6 octets, and an interface or a pcap file", c.ToMAC)
	case c.Pcap != "" && c.Rate == Max:
		return errors.New("a pcap file holds the time of each packet, so its rate cannot be max")
	case c.Pprof && c.Dir == "":
		return errors.New("profiles need an output folder")
	}
	_, err := parseThresholds(c.Thresholds)
	if err := errors.Join(c.Profile.validate(c.Streams), validatePace(c.Rate, c.Duration), err); err != nil {
		return err
	}
	if packets, _ := c.perSecond(); c.Pcap != "" && float64(packets)*c.Duration.Seconds() > maxPcapPackets {
		return fmt.Errorf("%d packets/s for %v are more than the %d that a pcap file may hold", packets, c.Duration, maxPcapPackets)
	} else if c.Interface != "" && !activates {
		_, _, err = c.flowOnInterface()
	}
	return err
}

// perSecond returns the planned packets, and their bits with IP and UDP headers. For Max they are those of real time.
func (c SendConfig) perSecond() (packets, bits uint64) {
	const headers = 28
	m := newMix(c.Profile, c.OctetAligned)
	for i := range c.Streams {
		format := m.formatOf(i)
		weight := uint64(1)
		if c.Rate <= Realtime {
			weight = format.PacketsASecond()
		}
		packets, bits = packets+weight, bits+weight*8*uint64(headers+format.PacketLen)
	}
	if c.Rate > 0 {
		return uint64(c.Rate), generator.Scale(bits, uint64(c.Rate), packets)
	}
	return packets, bits
}

// Send runs the generator alone. At the rate Max nothing holds it back but its own socket.
func Send(ctx context.Context, config SendConfig) (*reports.Report, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	report := reports.New("traffic send")
	var err error
	report.Load, err = config.send(ctx)
	return conclude(ctx, report, err, config.Thresholds, senderLimits), nil
}

func (c SendConfig) send(ctx context.Context) (l *reports.Load, err error) {
	bearers := 0
	if c.Bearer.BMSC.IsValid() {
		_, bits := c.perSecond()
		active, activateErr := c.Bearer.activate(ctx, services[newMix(c.Profile, false).largest().Medium].QCI(), bits)
		if activateErr != nil {
			return nil, activateErr
		}
		defer func() { err = errors.Join(err, active.release()) }()
		c.To, c.MB2U, bearers = active.UserPlane, true, 1
	}
	g, err := c.newGenerator()
	if err != nil {
		return nil, err
	}
	sendErr := c.withOutlet(g, func(out outlet) {
		g.Sink = out.sink
		tell(c.Progress, "sending %d streams to %v by %s for %v at rate %v", c.Streams, c.To, out.via, c.Duration, c.Rate)
		err = withProfiles(c.Pprof, c.Dir, "send", func() { l = c.measure(ctx, g, out) })
	})
	if l != nil {
		l.Bearers = bearers
	}
	return l, errors.Join(sendErr, err)
}

func (c SendConfig) newGenerator() (g *generator.Generator, err error) {
	g = &generator.Generator{Now: synth.NewClock().Now, Streams: make([]generator.Stream, c.Streams)}
	m, talkers, firstSSRC := newMix(c.Profile, c.OctetAligned), make([]synth.Talker, c.Streams), rand.Uint32()
	for i := range g.Streams {
		format, stream := m.formatOf(i), &g.Streams[i]
		talkers[i] = synth.Talker{SSRC: firstSSRC + uint32(i), PayloadType: sdp.PayloadTypes[format.Medium]}
		stream.Source, stream.To = synth.NewSource(format, uint32(i)), c.To
		if stream.Talk(&talkers[i]); !c.MB2U {
			continue
		}
		group, port := firstGroup.As4(), groupPorts[format.Medium]
		binary.BigEndian.PutUint32(group[:], binary.BigEndian.Uint32(group[:])+uint32(i))
		if stream.Wrap, err = mb2u.NewTemplate(netip.AddrPortFrom(innerSource, port), netip.AddrPortFrom(netip.AddrFrom4(group), port)); err != nil {
			return nil, err
		}
	}
	return g, nil
}

func (c SendConfig) measure(ctx context.Context, g *generator.Generator, out outlet) *reports.Load {
	m := newMix(c.Profile, c.OctetAligned)
	l := &reports.Load{
		Profile: string(m.profile), Packing: m.packingName(), Groups: c.Streams, Rate: c.Rate.String(), Duration: c.Duration.Seconds(),
		Began: time.Now(), Cores: runtime.GOMAXPROCS(0), Via: out.via, Limits: []reports.Limit{},
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	if out.frames != nil {
		g.Sink = stopOnFailure{out.frames, stop}
	}
	cpu, readings := usage.CPU(), &series{generator: g, live: c.Live}
	readings.follow(c.Duration)
	sending := drive(ctx, g, g.Now(), c.Rate, c.Duration, nil)
	readings.finish()
	readings.reportSent(l, sending)
	l.CPUSeconds = (usage.CPU() - cpu).Seconds()
	if out.socket != nil {
		stats := out.socket.Stats()
		// What the kernel refused never left, and there is no meter here to miss it.
		l.Offload, l.OwnDrops = stats.Offload, stats.SendFailures
		l.Sent, l.Shortfall = l.Sent-l.OwnDrops, l.Shortfall+l.OwnDrops
		if l.OfferedPPS = float64(l.Sent) / l.Seconds; stats.Unreachable {
			tell(c.Progress, "warning: %v answered that nothing listens there, for some or all of the run", c.To)
		}
	}
	l.Stages = []reports.Stage{{Name: generatorStage, CPUSeconds: g.CPU().Seconds(), Drops: l.OwnDrops}}
	if c.Pcap == "" {
		l.Bottleneck = findBottleneck(l)
	}
	return l
}
