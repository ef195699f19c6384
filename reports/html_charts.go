package reports

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mbmslab/mbmslab/internal/chart"
)

// mostPoints is about what a chart has room for. A run may last twelve hours.
const mostPoints = 240

type pageChart struct {
	Title, Caption string
	chart.Picture
}

func (l *Load) charts() (charts []pageChart) {
	if len(l.Trials) > 0 && l.NoDropPPS != nil {
		charts = append(charts, l.searchChart())
	}
	if l.Sweep != nil && len(l.Sweep.Points) > 0 {
		charts = append(charts, l.Sweep.chart())
	}
	charts = append(charts, l.chartsOverTime()...)
	if timings := l.timings(); len(timings) > 0 {
		charts = append(charts, pageChart{"Percentiles against their limits", "Each limit bounds the percentile that it names.", l.spreads(timings)})
	}
	if hops := l.hopTimings(); hops != nil {
		charts = append(charts, pageChart{"Time for each hop", "From one stage's taking up a packet to the next one's reading it. Percentiles do not add up.", l.spreads(hops)})
	}
	return charts
}

func (l *Load) chartsOverTime() (charts []pageChart) {
	if len(l.Series) == 0 {
		return nil
	}
	var sent, received, lost, p50, p99 []chart.Point
	width := (len(l.Series) + mostPoints - 1) / mostPoints
	for seconds := range slices.Chunk(l.Series, width) {
		var sum Interval
		for _, s := range seconds {
			sum.Sent, sum.Received, sum.Lost = sum.Sent+s.Sent, sum.Received+s.Received, sum.Lost+s.Lost
			sum.Latency = Distribution{Samples: sum.Latency.Samples + s.Latency.Samples, P50: max(sum.Latency.P50, s.Latency.P50), P99: max(sum.Latency.P99, s.Latency.P99)}
		}
		x, n := float64(seconds[len(seconds)-1].Second), float64(len(seconds))
		if last := l.Seconds - (x - 1); int(x) == len(l.Series) && last > 0 && last < 2 {
			n += last - 1 // the last interval runs to the end, which need not be a whole second
		}
		if l.sends() {
			sent = append(sent, chart.Point{X: x, Y: float64(sum.Sent) / n})
		}
		if l.receives() {
			received, lost = append(received, chart.Point{X: x, Y: float64(sum.Received) / n}), append(lost, chart.Point{X: x, Y: float64(sum.Lost)})
		}
		if sum.Latency.Samples > 0 {
			p50, p99 = append(p50, chart.Point{X: x, Y: sum.Latency.P50}), append(p99, chart.Point{X: x, Y: sum.Latency.P99})
		}
	}
	span := "second"
	if width > 1 {
		span = fmt.Sprint(width, " seconds")
	}
	add := func(title, caption string, plot chart.Plot) {
		plot.XName = "second of the run"
		charts = append(charts, pageChart{title, caption, plot.Draw()})
	}
	add("Rate over time", "Packets a second. One that is sent is received once for each bearer and each unicast member.", chart.Plot{WholeY: true, Series: []chart.Series{
		{Name: "received", Class: "second", Shape: chart.Diamond, Points: received}, {Name: "sent", Class: "first", Points: sent},
	}})
	if lost != nil {
		add("Loss over time", "Packets lost in each "+span+". Below zero, late packets filled earlier gaps.",
			chart.Plot{WholeY: true, Series: []chart.Series{{Name: "lost", Class: "third", Points: lost}}})
	}
	if p50 != nil {
		plot := chart.Plot{LogY: true, Series: []chart.Series{{Name: "p50", Class: "first", Points: p50}, {Name: "p99", Class: "third", Shape: chart.Diamond, Points: p99}}}
		if limits := l.limitsOn("latency"); limits != nil {
			plot.Rule = &chart.Rule{Name: "limit of the run's " + limits[0].Percentile, Y: limits[0].Bound}
		}
		add("Latency over time", "Milliseconds on a logarithmic axis: the highest percentile in each "+span+".", plot)
	}
	return charts
}

// limitsOn returns those on the percentiles of a metric. The latency of the only medium is that of the run.
func (l *Load) limitsOn(metric string) (limits []chart.Limit) {
	for _, limit := range l.Limits {
		name := limit.Metric
		if len(l.Media) == 1 {
			name = strings.TrimPrefix(name, l.Media[0].Name+".")
		}
		if percentile, ok := strings.CutPrefix(name, metric+"."); ok && limit.Bound != nil {
			limits = append(limits, chart.Limit{Percentile: percentile, Bound: *limit.Bound, Broken: limit.Verdict == Fail})
		}
	}
	return limits
}

func (l *Load) spreads(timings []timing) chart.Picture {
	var spreads []chart.Spread
	for _, t := range timings {
		spreads = append(spreads, chart.Spread{Name: t.Name, P50: t.P50, P95: t.P95, P99: t.P99, Max: t.Max, Limits: l.limitsOn(t.metric)})
	}
	return chart.Spreads("ms", spreads)
}

func (l *Load) searchChart() pageChart {
	passed := chart.Series{Name: "passed", Class: "pass", Scattered: true}
	failed := chart.Series{Name: "failed", Class: "fail", Scattered: true, Shape: chart.Cross}
	for i, trial := range l.Trials {
		series := &failed
		if trial.Passed {
			series = &passed
		}
		series.Points = append(series.Points, chart.Point{X: float64(i + 1), Y: float64(trial.Rate)})
	}
	plot := chart.Plot{XName: "trial", WholeY: true, Series: []chart.Series{passed, failed}, Rule: &chart.Rule{Name: "no loss at " + rounded(*l.NoDropPPS), Y: *l.NoDropPPS}}
	return pageChart{"Rate search", "Uplink packets a second in each trial. The other charts are of the best one.", plot.Draw()}
}

func (s *Sweep) chart() pageChart {
	var unicast, server, both []chart.Point
	for _, p := range s.Points {
		x := float64(p.Listeners)
		unicast = append(unicast, chart.Point{X: x, Y: p.Unicast.ServerCPU})
		server, both = append(server, chart.Point{X: x, Y: p.MBMS.ServerCPU}), append(both, chart.Point{X: x, Y: p.MBMS.ServerCPU + p.MBMS.BMSCCPU})
	}
	caption := "MBMS did not take less in the largest groups."
	if s.BreakEven > 0 {
		caption = fmt.Sprintf("MBMS takes less from %s on.", counted(int64(s.BreakEven), "listener"))
	}
	plot := chart.Plot{XName: "listeners in each group", LogX: true, LogY: true, Series: []chart.Series{
		{Name: "unicast", Class: "third", Shape: chart.Diamond, Points: unicast},
		{Name: "MBMS with the BM-SC", Class: "second", Points: both}, {Name: "MBMS, server alone", Class: "first", Shape: chart.Cross, Points: server},
	}}
	return pageChart{"Fan-out", "CPU microseconds for each uplink packet; both axes are logarithmic. " + caption, plot.Draw()}
}
