package traffic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"time"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/meter"
	"github.com/mbmslab/mbmslab/internal/synth"
	"github.com/mbmslab/mbmslab/internal/udp"
	"github.com/mbmslab/mbmslab/internal/usage"
	"github.com/mbmslab/mbmslab/reports"
)

// MeterConfig describes a meter running alone. It takes any RTP.
type MeterConfig struct {
	Listen netip.AddrPort // an IPv4 multicast group is joined where the routing table says
	MB2U   bool
	// Duration is how long it listens. With zero that is until ctx ends, which then is no interruption.
	Duration  time.Duration
	NoOffload bool

	// These are as in Config. The first phase names the address.
	Thresholds []string
	Dir        string
	Pprof      bool
	Progress   func(phase string)
	Live       func(reports.Interval)
}

// Validate says whether Meter would refuse the configuration.
func (c MeterConfig) Validate() error {
	if !c.Listen.IsValid() {
		return errors.New("need an address to listen at")
	} else if c.Pprof && c.Dir == "" {
		return errors.New("profiles need an output folder")
	}
	_, err := parseThresholds(c.Thresholds)
	return errors.Join(validatePace(Realtime, cmp.Or(c.Duration, maxDuration)), err)
}

// Meter measures the RTP that reaches an address. It expects of each stream
// the packets from the lowest number that it sees to the highest.
func Meter(ctx context.Context, config MeterConfig) (*reports.Report, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	report := reports.New("traffic meter")
	socket, err := udp.Listen(config.Listen, netip.IPv4Unspecified(), udp.Options{Bulk: true, Offload: !config.NoOffload, Timed: true})
	if err == nil {
		var measureErr error
		err = withProfiles(config.Pprof, config.Dir, "meter", func() { report.Load, measureErr = config.measure(ctx, socket) })
		err = errors.Join(measureErr, err)
		socket.Close()
	}
	if config.Duration == 0 {
		ctx = context.WithoutCancel(ctx)
	}
	return conclude(ctx, report, err, config.Thresholds, meterLimits), nil
}

func (c MeterConfig) measure(ctx context.Context, socket *udp.Conn) (*reports.Load, error) {
	bank, limit := meter.NewBank(synth.NewClock().Now), cmp.Or(c.Duration, maxDuration)
	m, served := bank.Open(c.MB2U), make(chan error, 1)
	go func() { served <- socket.Serve(m.MeasureBatch) }()
	tell(c.Progress, "listening on %v", socket.Addr())
	l := &reports.Load{Duration: c.Duration.Seconds(), Began: time.Now(), Cores: runtime.GOMAXPROCS(0), Limits: []reports.Limit{}}
	cpu, readings := usage.CPU(), &series{bank: bank, live: c.Live}
	readings.follow(limit)
	sleep(ctx, limit)
	socket.Settle(drain) // what waits there came in time
	stats := socket.Stats()
	socket.Close()
	err := <-served
	readings.finish()

	receiving := time.Duration(readings.total.Last - readings.total.First)
	receiving += receiving / time.Duration(max(readings.total.Received, 2)-1) // the last packet has its interval too
	l.Seconds, l.CPUSeconds = receiving.Seconds(), (usage.CPU() - cpu).Seconds()
	l.Offload, l.ReceiveBuffer, l.OwnDrops = stats.Offload, stats.ReceiveBuffer, stats.Drops
	l.Stages = []reports.Stage{{Name: meterStage, CPUSeconds: stats.CPU.Seconds(), Drops: stats.Drops}}
	reportStreams(l, m.Streams(), readings)
	readings.reportReceived(l, receiving)
	if l.PacketBytes = int(readings.total.Bytes / max(l.Received, 1)); receiving > 0 {
		l.Bottleneck = findBottleneck(l)
	}
	if err != nil {
		return l, fmt.Errorf("the socket stopped receiving: %w", err)
	}
	return l, nil
}

func reportStreams(l *reports.Load, streams []meter.Stream, readings *series) {
	var media [mc.Media]reports.Medium
	for _, s := range streams {
		lost, m := s.Span()-s.Received(), &media[s.Medium]
		m.Name, m.Expected, m.Received = mediumNames[s.Medium], m.Expected+s.Span(), m.Received+s.Received()
		m.WorstLoss, l.Expected = max(m.WorstLoss, float64(lost)/float64(s.Span())), l.Expected+s.Span()
		l.Streams = append(l.Streams, reports.LoadStream{
			SSRC: s.SSRC, Received: s.Received(), Lost: lost, Duplicates: s.Duplicates, Reordered: s.Reordered, Jitter: float64(s.Jitter().Microseconds()) / 1000,
		})
	}
	reportMedia(l, media, readings)
	if l.Groups = len(streams); len(l.Media) == 1 {
		l.Profile = l.Media[0].Name
	} else if len(l.Media) > 1 {
		l.Profile = string(Mixed)
	}
}
