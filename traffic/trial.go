package traffic

import (
	"cmp"
	"context"
	"runtime"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/generator"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/nap"
	"github.com/mbmslab/mbmslab/internal/udp"
	"github.com/mbmslab/mbmslab/internal/usage"
	"github.com/mbmslab/mbmslab/reports"
)

const (
	// drain is the silence after which the packets still missing are lost.
	drain = time.Second
	// linger lets the copies of the last packets arrive.
	linger = 20 * time.Millisecond

	// probesASecond is about how many packets at the meters are timed hop by hop.
	probesASecond = 2000
	// floodRate stands in for the rate of Max, which is not known beforehand.
	floodRate = 1_000_000

	// What a packet takes of a socket buffer beyond twice its size, with a margin: on its own, and as part of a train.
	plainCost, offloadCost = 1152, 384
	// assumedBuffer is for systems that do not tell the size.
	assumedBuffer = 256 << 10
	// Windows beyond these add latency and no throughput.
	plainWindow, offloadWindow = 2048, 8192
)

// trial sends at one rate, waits for the packets, and returns the figures.
func (s *scenario) trial(ctx context.Context, rate Rate, d time.Duration) *reports.Load {
	config, g := s.config, s.generator
	s.trials++
	s.bank.Restart(s.trials)
	g.Restart(s.trials)
	g.ProbeEvery = s.packetsASecond(rate) * config.copies() / probesASecond
	before, cpuBefore, began := s.stages(), usage.CPU(), time.Now()
	start := s.clock.Now()
	if !s.hasBegun() {
		s.begin(began, d)
	}
	readings := &series{generator: g, bank: s.bank, live: config.Live}
	readings.follow(d)
	sending := drive(ctx, g, start, rate, d, s.window())
	cpu, expected := usage.CPU()-cpuBefore, g.Totals().Sent*config.copies()
	s.bank.Drain(expected, drain)
	time.Sleep(linger)
	readings.finish()

	after, path := s.stages(), s.pathStats()
	l := &reports.Load{
		Profile: string(s.mix.profile), Packing: s.mix.packingName(), Groups: config.Groups, Listeners: config.Listeners, Unicast: config.Unicast,
		Calls: len(s.calls), Bearers: int(s.recording.bearers.Load()), Rate: rate.String(), Duration: d.Seconds(), Began: began,
		Cores: runtime.GOMAXPROCS(0), Offload: path.Offload, ReceiveBuffer: path.ReceiveBuffer,
		Expected: expected, Hops: s.bank.Probes.Hops(), CPUSeconds: cpu.Seconds(), Limits: []reports.Limit{},
	}
	readings.reportSent(l, sending)
	readings.reportReceived(l, max(sending, time.Duration(readings.total.Last-start)))
	s.reportCalls(l, readings)
	s.report(ctx, l)
	for i, stage := range after {
		stage.CPUSeconds, stage.Drops = stage.CPUSeconds-before[i].CPUSeconds, stage.Drops-before[i].Drops
		if l.Stages = append(l.Stages, stage); stage.Name == serverStage {
			l.ServerDrops += stage.Drops
		} else {
			l.OwnDrops += stage.Drops
		}
	}
	l.Bottleneck = findBottleneck(l)
	return l
}

// drive runs a generator at a rate, and returns for how long it sent. The window, which may be nil, is for Max.
func drive(ctx context.Context, g *generator.Generator, start int64, rate Rate, d time.Duration, window *generator.Window) time.Duration {
	if g.Sleep == nil {
		var timer nap.Timer
		g.Sleep = timer.Sleep
		defer func() {
			g.Sleep = nil
			timer.Close()
		}()
	}
	switch rate {
	case Max:
		g.Flood(ctx, start, d, window)
	case Realtime:
		g.RealTime(ctx, start, d)
	default:
		g.AtRate(ctx, start, uint64(rate), d)
	}
	sending := time.Duration(g.Now() - start)
	if ctx.Err() != nil {
		return max(sending, 1)
	}
	return max(sending, d) // the last packet has its interval too
}

func (s *scenario) packetsASecond(rate Rate) (sum uint64) {
	switch rate {
	case Max:
		return floodRate / s.config.copies()
	case Realtime:
		for _, c := range s.calls {
			sum += c.format.PacketsASecond()
		}
		return sum
	}
	return uint64(rate)
}

// reportCalls finds the highest share that one call lost at one meter, since one dead call is lost in a total over hundreds.
func (s *scenario) reportCalls(l *reports.Load, readings *series) {
	var media [mc.Media]reports.Medium
	for _, c := range s.calls {
		var sent uint64
		s.generator.Change(c.index, func(stream *generator.Stream) { sent = stream.Sent })
		m := &media[c.format.Medium]
		if m.Name = mediumNames[c.format.Medium]; sent == 0 {
			l.SilentCalls++
			continue
		}
		m.Sent += sent
		for _, at := range c.meters {
			seen := at.Stream(s.streamOf(c))
			m.Expected, m.Received = m.Expected+sent, m.Received+seen.Received()
			m.WorstLoss = max(m.WorstLoss, float64(sent-min(seen.Received(), sent))/float64(sent))
		}
	}
	reportMedia(l, media, readings)
}

// reportMedia adds those that have a name.
func reportMedia(l *reports.Load, media [mc.Media]reports.Medium, readings *series) {
	for medium, m := range media {
		if m.Name != "" {
			m.Latency = readings.total.Latency[medium].Distribution()
			l.Media, l.WorstLoss = append(l.Media, m), max(l.WorstLoss, m.WorstLoss)
		}
	}
}

func mediaStats(hosts ...*edge.Host) udp.Stats {
	total := udp.Stats{Offload: true}
	for _, host := range hosts {
		total = total.Plus(host.MediaStats())
	}
	return total
}

func (s *scenario) serverHosts() (hosts []*edge.Host) {
	for _, server := range s.lab.Plan.Servers {
		if server.Role != s.lab.Plan.External {
			hosts = append(hosts, s.lab.Host(server.Role))
		}
	}
	return hosts
}

func (s *scenario) pathStats() udp.Stats {
	return mediaStats(s.serverHosts()...).Plus(mediaStats(s.lab.Host(lab.BMSC))).Plus(mediaStats(s.meterHosts...))
}

// stages returns what each has taken so far.
func (s *scenario) stages() []reports.Stage {
	meters := mediaStats(s.meterHosts...)
	// The generator sends from a meter's socket, and no meter sends.
	stages := []reports.Stage{{Name: generatorStage, CPUSeconds: s.generator.CPU().Seconds(), Drops: meters.SendFailures}}
	add := func(name string, stats udp.Stats) {
		stages = append(stages, reports.Stage{Name: name, CPUSeconds: stats.CPU.Seconds(), Drops: stats.Drops + stats.SendFailures})
	}
	if s.product == nil {
		add(serverStage, mediaStats(s.serverHosts()...))
	}
	if s.playsBMSC() {
		add(bmscStage, mediaStats(s.lab.Host(lab.BMSC)))
	}
	meters.SendFailures = 0
	add(meterStage, meters)
	return stages
}

// window holds as many packets as can be under way, even if all wait in the smallest socket buffer.
func (s *scenario) window() *generator.Window {
	path, copies, size := s.pathStats(), s.config.copies(), s.mix.largest().PacketLen
	buffer := cmp.Or(path.ReceiveBuffer, assumedBuffer)
	packets := min(buffer/(plainCost+2*size), plainWindow)
	if path.Offload {
		packets = min(buffer/(offloadCost+2*size), offloadWindow)
	}
	// With many copies of each packet, fewer packets keep the path as busy.
	return &generator.Window{Size: max(uint64(packets)/copies, 4), Settled: func() uint64 { return s.bank.Arrived() / copies }, More: s.bank.More()}
}
