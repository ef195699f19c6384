package traffic

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"time"

	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/udp"
	"github.com/mbmslab/mbmslab/reports"
)

const (
	// drain is the silence after which the packets still missing are lost.
	drain = time.Second
	// linger lets the copies of the last packets arrive.
	linger = 20 * time.Millisecond

	// What a small packet takes of a socket buffer, with a margin: on its own, and as part of a train.
	plainCost, offloadCost = 1280, 512
	// assumedBuffer is for systems that do not tell the size.
	assumedBuffer = 256 << 10
	// Windows beyond these add latency and no throughput.
	plainWindow, offloadWindow = 2048, 8192
)

// Run sets up the calls on the built-in roles, sends the load and judges it.
// If the set-up fails or ctx ends, the report says so and is inconclusive.
func Run(ctx context.Context, config Config) (*reports.Report, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	return newScenario(config).run(ctx), nil
}

func (s *scenario) run(ctx context.Context) *reports.Report {
	report := lab.NewReport("load")
	s.progress(fmt.Sprintf("setting up %d calls with %d clients", s.config.Groups, s.config.clients()))
	err := s.setUp(ctx)
	if err == nil {
		report.Load, err = s.measure(ctx)
	}
	s.close()
	switch {
	case ctx.Err() != nil:
		report.Reason = reports.Interrupted
	case err != nil:
		report.Reason = "the calls could not be set up: " + err.Error()
	default:
		report.Load.Limits = judge(report.Load, s.config)
	}
	if s.config.Dir != "" {
		if capture, err := s.lab.SaveCapture(s.config.Dir, "load"); err != nil {
			report.Reason = cmp.Or(report.Reason, "evidence is missing: "+err.Error())
		} else {
			report.Captures = append(report.Captures, capture)
		}
	}
	report.Conclude()
	return report
}

func (s *scenario) progress(phase string) {
	if s.config.Progress != nil {
		s.config.Progress(phase)
	}
}

func (s *scenario) newGenerator(seen signalling) (*generator, error) {
	g := &generator{clock: s.clock, writer: s.uplink.NewWriter(), to: seen.media, lag: newHistogram()}
	// The windows of all streams together span a million packets, whatever the number of groups.
	window := max(1<<20/len(s.groups), 1024)
	for _, group := range s.groups {
		ssrc := seen.ssrcs[group.talker.role]
		source, err := newSource(ssrc)
		if err != nil {
			return nil, err
		}
		g.sources = append(g.sources, source)
		for _, m := range group.meters {
			m.expect(ssrc, window)
		}
	}
	return g, nil
}

func (s *scenario) measure(ctx context.Context) (*reports.Load, error) {
	config, seen := s.config, readSignalling(s.lab.Trace, s.groups[0].talker.role)
	g, err := s.newGenerator(seen)
	if err != nil {
		return nil, err
	}
	s.progress(fmt.Sprintf("sending for %v at rate %v", config.Duration, config.Rate))
	runtime.GC() // so that the set-up's garbage is not collected in mid-run

	start := s.clock.now()
	if config.Rate == Max {
		g.saturate(ctx, start, config.Duration, s.window(), config.copies(), s.arrivals)
	} else {
		g.pace(ctx, start, config.packetsPerSecond(), config.Duration)
	}
	sending := time.Duration(s.clock.now() - start)
	if ctx.Err() == nil {
		sending = max(sending, config.Duration) // the last packet has its interval too
	}
	expected := g.sent * config.copies()
	s.drain(expected)

	var total counts
	latency := newHistogram()
	for _, m := range s.meters {
		m.addTo(&total, latency)
	}
	own, path := s.socketStats()
	worst, silent := s.worstCall(g)
	return &reports.Load{
		Profile: "voice", Groups: config.Groups, Listeners: config.Listeners, Unicast: config.Unicast, Calls: len(seen.ssrcs), Bearers: seen.bearers,
		Rate: config.Rate.String(), Seconds: sending.Seconds(), PacketBytes: packetLen, Cores: runtime.GOMAXPROCS(0),
		Offload: path.Offload, ReceiveBuffer: path.ReceiveBuffer,

		Sent: g.sent, Expected: expected, Received: total.received, Lost: expected - min(total.received, expected),
		Duplicates: total.duplicates, Reordered: total.reordered, Unexpected: total.unexpected, OwnDrops: own.Drops + own.SendFailures,
		ServerDrops: path.Drops + path.SendFailures - own.Drops - own.SendFailures, WorstLoss: worst, SilentCalls: silent, Limits: []reports.Limit{},
		OfferedPPS:  float64(g.sent) / sending.Seconds(),
		ReceivedPPS: float64(total.received) / max(sending, time.Duration(total.last-start)).Seconds(),
		Latency:     latency.distribution(), PacingLag: g.lag.distribution(), AccessTime: seen.accessTime.distribution(),
	}, nil
}

// worstCall returns the highest share that one call lost at one meter, and how many calls sent nothing.
func (s *scenario) worstCall(g *generator) (loss float64, silent int) {
	for i, group := range s.groups {
		source := g.sources[i]
		if source.sent == 0 {
			silent++
			continue
		}
		for _, m := range group.meters {
			loss = max(loss, 1-float64(m.receivedOf(source.ssrc))/float64(source.sent))
		}
	}
	return loss, silent
}

// socketStats adds up the harness's own media sockets, and those of the whole path.
func (s *scenario) socketStats() (own, path udp.Stats) {
	own.Offload = true
	for _, host := range s.hosts {
		own = own.Plus(host.MediaStats())
	}
	return own, own.Plus(s.lab.Host(serverRole).MediaStats())
}

// window returns how many packets can be under way, even if all wait in the smallest socket buffer.
func (s *scenario) window() uint64 {
	_, path := s.socketStats()
	buffer := cmp.Or(path.ReceiveBuffer, assumedBuffer)
	window := min(buffer/plainCost, plainWindow)
	if path.Offload {
		window = min(buffer/offloadCost, offloadWindow)
	}
	// With many copies of each packet, fewer packets keep the path as busy.
	return max(uint64(window)/s.config.copies(), 4)
}

func (s *scenario) drain(expected uint64) {
	for s.arrivals.count.Load() < expected {
		select {
		case <-s.arrivals.more:
		case <-time.After(drain):
			return
		}
	}
	time.Sleep(linger)
}
