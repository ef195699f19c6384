package reports

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mbmslab/mbmslab/internal/chart"
)

type loadPage struct {
	*Load
	Broken []Limit
	Tiles  []tile
	Charts []pageChart
	Times  []timing
	Costs  []fact
}

type tile struct{ Value, Unit, Name string }

// timing is a distribution, and what thresholds call it.
type timing struct {
	Name, metric string
	Distribution
}

func (r *Report) loadPage() *loadPage {
	l := r.Load
	if l == nil {
		return nil
	}
	return &loadPage{
		Load: l, Tiles: l.tiles(), Charts: l.charts(), Times: slices.Concat(l.timings(), l.hopTimings()), Costs: l.costs(),
		Broken: slices.DeleteFunc(slices.Clone(l.Limits), func(limit Limit) bool { return limit.Verdict != Fail }),
	}
}

func (l *Load) sends() bool    { return l.Calls > 0 || l.Via != "" }
func (l *Load) receives() bool { return l.Via == "" }

func (l *Load) settings() (f facts) {
	if s := l.Shard; s != nil && s.Index > 0 {
		f.add("Shard", fmt.Sprintf("%d of %d", s.Index, s.Count))
	} else if s != nil {
		f.add("Shards", fmt.Sprintf("all %d, merged", s.Count))
	}
	if l.Calls > 0 {
		f.add("Calls", fmt.Sprintf("%d on %s, each with %d MBMS and %d unicast listeners", l.Calls, counted(int64(l.Bearers), "bearer"), l.Listeners, l.Unicast))
	} else {
		f.add("Streams", fmt.Sprint(l.Groups))
	}
	if l.Profile != "" {
		f.add("Media", fmt.Sprintf("%s, %d bytes of UDP payload", strings.TrimSpace(l.Profile+" "+l.Packing), l.PacketBytes))
	}
	if l.NoDropPPS != nil {
		f.add("Rate", fmt.Sprintf("searched, in trials of %g s", l.Duration))
	} else if l.Rate != "" {
		f.add("Rate", fmt.Sprintf("%s, for %.1f s", l.Rate, l.Seconds))
	}
	f.add("Sent by", l.Via)
	offload := "off"
	if l.Offload {
		offload = "on"
	}
	f.add("Machine", fmt.Sprintf("%s, offload %s", counted(int64(l.Cores), "core"), offload))
	f.add("Thresholds", strings.Join(l.Thresholds, ", "))
	return f
}

func (l *Load) tiles() (tiles []tile) {
	if l.NoDropPPS != nil {
		tiles = append(tiles, tile{rounded(*l.NoDropPPS), "packets/s", "Highest uplink rate with no loss"})
	}
	if l.sends() {
		tiles = append(tiles, tile{rounded(l.OfferedPPS), "packets/s", "Offered: " + grouped(l.Sent) + " in all"})
	}
	if l.receives() {
		tiles = append(tiles,
			tile{rounded(l.ReceivedPPS), "packets/s", "Received: " + grouped(l.Received) + " of " + grouped(l.Expected)},
			tile{grouped(l.Lost), "packets", "Lost, with " + grouped(l.OwnDrops) + " drops at the harness"})
	}
	if l.Latency.Samples > 0 {
		tiles = append(tiles, tile{chart.Number(l.Latency.P99), "ms", "Latency at p99"})
	}
	return tiles
}

func (l *Load) timings() []timing {
	all := []timing{{"Latency", "latency", l.Latency}}
	if len(l.Media) > 1 {
		for _, m := range l.Media {
			all = append(all, timing{"Latency of " + m.Name, m.Name + ".latency", m.Latency})
		}
	}
	all = append(all, timing{"Mouth to ear", "mouth_to_ear", l.MouthToEar}, timing{"Access time", "access_time", l.AccessTime},
		timing{"Late entry", "late_entry", l.LateEntry}, timing{"Jitter", "jitter", l.Jitter}, timing{"Pacing lag", "pacing_lag", l.PacingLag})
	return slices.DeleteFunc(all, func(t timing) bool { return t.Samples == 0 })
}

func (l *Load) hopTimings() (timings []timing) {
	for _, hop := range l.Hops {
		if hop.Latency.Samples > 0 {
			timings = append(timings, timing{Name: hop.From + " → " + hop.To, Distribution: hop.Latency})
		}
	}
	return timings
}

func (l *Load) costs() (f facts) {
	if l.Bottleneck != nil {
		f.add("Bottleneck", l.Bottleneck.Stage+": "+l.Bottleneck.Why)
	}
	if l.Seconds > 0 {
		for _, s := range l.Stages {
			f.add("Stage "+s.Name, fmt.Sprintf("%.0f%% of a core, %s drops", 100*s.CPUSeconds/l.Seconds, grouped(s.Drops)))
		}
		if l.CPUSeconds > 0 {
			f.add("Whole process", fmt.Sprintf("%.0f%% of a core, %d MiB", 100*l.CPUSeconds/l.Seconds, l.PeakMemory>>20))
		}
	}
	if l.receives() {
		f.add("Out of place", fmt.Sprintf("%s duplicates, %s reordered, %s unexpected", grouped(l.Duplicates), grouped(l.Reordered), grouped(l.Unexpected)))
	}
	if l.Shortfall > 0 {
		f.add("Shortfall", grouped(l.Shortfall)+" planned packets were not sent")
	}
	return f
}
