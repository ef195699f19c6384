package traffic

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mbmslab/mbmslab/reports"
)

func (c Config) validateSweep() error {
	if c.Search || c.Shard != (Shard{}) || !c.Start.IsZero() {
		return errors.New("a sweep cannot also be a search or a shard, or have a start time")
	}
	for _, n := range c.Sweep {
		if n < 1 || n > maxUnicast {
			return fmt.Errorf("the sweep has %d listeners, need 1 to %d", n, maxUnicast)
		}
	}
	c.Listeners, c.Unicast, c.Sweep = slices.Max(c.Sweep), 0, nil
	return c.validate()
}

// sweep runs each size of group twice. Its report is that of the first MBMS run that
// did not pass, or else of the last. Unicast is there to be overloaded, so it decides nothing.
func sweep(ctx context.Context, config Config) *reports.Report {
	result := &reports.Sweep{Points: []reports.SweepPoint{}}
	var shown *reports.Report
	runWith := func(listeners, unicast int, name string) (*reports.Report, reports.FanOut) {
		c := config
		c.Listeners, c.Unicast = listeners, unicast
		c.progress("%s: %d listeners in each group", name, listeners+unicast)
		r := newScenario(c, nil).run(ctx, fmt.Sprintf("%s-%d", name, listeners+unicast))
		if shown == nil || r.Reason != "" || listeners > 0 && (shown.Verdict == reports.Pass || shown.Load.Listeners == 0) {
			if shown != nil {
				r.Started = shown.Started
			}
			shown = r
		}
		return r, fanOut(r)
	}
	var captures []reports.Capture
	for _, n := range slices.Compact(slices.Sorted(slices.Values(config.Sweep))) {
		r, unicast := runWith(0, n, "unicast")
		if captures = append(captures, r.Captures...); r.Reason != "" {
			break
		}
		r, mbms := runWith(n, 0, "mbms")
		if captures = append(captures, r.Captures...); r.Reason != "" {
			break
		}
		result.Points = append(result.Points, reports.SweepPoint{Listeners: n, Unicast: unicast, MBMS: mbms})
	}
	if result.BreakEven = breakEven(result.Points); shown.Load != nil {
		shown.Load.Sweep = result
	}
	shown.Captures = append(shown.Captures[:0], captures...)
	shown.Conclude()
	return shown
}

func fanOut(r *reports.Report) reports.FanOut {
	l := r.Load
	if l == nil {
		return reports.FanOut{}
	}
	f := reports.FanOut{Sent: l.Sent, Expected: l.Expected, Lost: l.Lost, LatencyP99: l.Latency.P99, Verdict: r.Verdict}
	for _, stage := range l.Stages {
		switch perPacket := 1e6 * stage.CPUSeconds / float64(max(l.Sent, 1)); stage.Name {
		case serverStage:
			f.ServerCPU = perPacket
		case bmscStage:
			f.BMSCCPU = perPacket
		}
	}
	return f
}

func breakEven(points []reports.SweepPoint) (listeners int) {
	for _, p := range slices.Backward(points) {
		if p.MBMS.ServerCPU+p.MBMS.BMSCCPU >= p.Unicast.ServerCPU {
			break
		}
		listeners = p.Listeners
	}
	return listeners
}
