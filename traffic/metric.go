package traffic

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mbmslab/mbmslab/reports"
)

const noDropMetric = "no_drop_pps"

// metric is a figure of a report that a threshold can name.
type metric struct {
	name string
	unit unit
	// read returns the value and how many observations stand behind it.
	read func(*reports.Load) (value float64, samples uint64)
}

// unit is how a metric's values are written.
type unit struct {
	example string
	parse   func(string) (float64, error)
	format  func(float64) string
}

var (
	milliseconds = unit{"a time such as 20ms", func(s string) (float64, error) {
		d, err := time.ParseDuration(s)
		return float64(d) / float64(time.Millisecond), err
	}, func(v float64) string { return fmt.Sprintf("%.2f ms", v) }}

	share = unit{"a share such as 0.1% or 0.001", func(s string) (float64, error) {
		if percent, ok := strings.CutSuffix(s, "%"); ok {
			return strconv.ParseFloat(percent+"e-2", 64)
		}
		v, err := strconv.ParseFloat(s, 64)
		if v > 1 {
			return 0, strconv.ErrRange // a percentage without its sign would pass any run
		}
		return v, err
	}, func(v float64) string { return fmt.Sprintf("%.3g%% in the worst", 100*v) }}

	number = unit{"a number", func(s string) (float64, error) { return strconv.ParseFloat(s, 64) }, func(v float64) string { return fmt.Sprintf("%.0f", v) }}
)

// times are the distributions. A metric is one of them with a percentile: "latency.p99".
var times = []struct {
	name string
	of   func(*reports.Load) reports.Distribution
}{
	{"latency", func(l *reports.Load) reports.Distribution { return l.Latency }},
	{"voice.latency", func(l *reports.Load) reports.Distribution { return mediumOf(l, Voice).Latency }},
	{"video.latency", func(l *reports.Load) reports.Distribution { return mediumOf(l, Video).Latency }},
	{"jitter", func(l *reports.Load) reports.Distribution { return l.Jitter }},
	{"pacing_lag", func(l *reports.Load) reports.Distribution { return l.PacingLag }},
	{"access_time", func(l *reports.Load) reports.Distribution { return l.AccessTime }},
	{"mouth_to_ear", func(l *reports.Load) reports.Distribution { return l.MouthToEar }},
	{"late_entry", func(l *reports.Load) reports.Distribution { return l.LateEntry }},
}

var percentiles = []string{"p50", "p95", "p99", "p999", "max"}

var figures = []metric{
	{"loss", share, func(l *reports.Load) (float64, uint64) { return l.WorstLoss, l.Expected }},
	{"voice.loss", share, func(l *reports.Load) (float64, uint64) { return lossOf(l, Voice) }},
	{"video.loss", share, func(l *reports.Load) (float64, uint64) { return lossOf(l, Video) }},
	{"lost", number, func(l *reports.Load) (float64, uint64) { return float64(l.Lost), l.Expected }},
	{"own_drops", number, func(l *reports.Load) (float64, uint64) { return float64(l.OwnDrops), l.Sent + l.Expected }},
	{"duplicates", number, func(l *reports.Load) (float64, uint64) { return float64(l.Duplicates), l.Received }},
	{"reordered", number, func(l *reports.Load) (float64, uint64) { return float64(l.Reordered), l.Received }},
	{"unexpected", number, func(l *reports.Load) (float64, uint64) { return float64(l.Unexpected), l.Received + l.Unexpected }},
	{"shortfall", number, func(l *reports.Load) (float64, uint64) { return float64(l.Shortfall), l.Sent + l.Shortfall }},
	{"offered_pps", number, func(l *reports.Load) (float64, uint64) { return l.OfferedPPS, l.Sent }},
	{"received_pps", number, func(l *reports.Load) (float64, uint64) { return l.ReceivedPPS, l.Expected }},
	{noDropMetric, number, func(l *reports.Load) (float64, uint64) {
		if l.NoDropPPS == nil {
			return 0, 0
		}
		return *l.NoDropPPS, uint64(len(l.Trials))
	}},
}

func mediumOf(l *reports.Load, p Profile) reports.Medium {
	if i := slices.IndexFunc(l.Media, func(m reports.Medium) bool { return m.Name == string(p) }); i >= 0 {
		return l.Media[i]
	}
	return reports.Medium{}
}

func lossOf(l *reports.Load, p Profile) (float64, uint64) {
	m := mediumOf(l, p)
	return m.WorstLoss, m.Expected
}

func findMetric(name string) (metric, error) {
	var timeNames, figureNames []string
	for _, t := range times {
		timeNames = append(timeNames, t.name)
		for i, percentile := range percentiles {
			if name == t.name+"."+percentile {
				return metric{name, milliseconds, func(l *reports.Load) (float64, uint64) {
					d := t.of(l)
					return []float64{d.P50, d.P95, d.P99, d.P999, d.Max}[i], d.Samples
				}}, nil
			}
		}
	}
	for _, m := range figures {
		if figureNames = append(figureNames, m.name); m.name == name {
			return m, nil
		}
	}
	return metric{}, fmt.Errorf("there is no metric %q; need one of %s, or one of %s followed by .%s",
		name, strings.Join(figureNames, ", "), strings.Join(timeNames, ", "), strings.Join(percentiles, ", ."))
}
