package traffic

import (
	"fmt"

	"github.com/mbmslab/mbmslab/reports"
)

const (
	accessLimitMS  = 300  // TS 22.179 KPI 1, for 95%
	latencyLimitMS = 75   // the delay budget of QCI 65
	lossLimit      = 1e-2 // the loss rate of QCI 65
)

// judge holds a run against the default limits. No samples is never a pass.
func judge(l *reports.Load, config Config) []reports.Limit {
	limits := []reports.Limit{
		limit("access-time", l.AccessTime.Samples, l.AccessTime.P95 <= accessLimitMS,
			fmt.Sprintf("p95 at most %d ms (TS 22.179 KPI 1)", accessLimitMS), fmt.Sprintf("%.2f ms", l.AccessTime.P95)),
		limit("latency", l.Latency.Samples, l.Latency.P99 <= latencyLimitMS,
			fmt.Sprintf("p99 at most %d ms (QCI 65)", latencyLimitMS), fmt.Sprintf("%.2f ms", l.Latency.P99)),
		limit("loss", l.Expected, float64(l.Lost) <= lossLimit*float64(l.Expected),
			fmt.Sprintf("at most %g%% (QCI 65)", 100*lossLimit), fmt.Sprintf("%.3g%%", 100*float64(l.Lost)/float64(max(l.Expected, 1)))),
		limit("one-copy", l.Received, l.Duplicates+l.Unexpected == 0,
			"no packet twice, or where it does not belong", fmt.Sprintf("%d twice, %d unexpected", l.Duplicates, l.Unexpected)),
	}
	if config.Rate != Max {
		want := planned(config.packetsPerSecond(), config.Duration)
		limits = append(limits, limit("offered", want, l.Sent == want, "every planned packet sent", fmt.Sprintf("%d of %d", l.Sent, want)))
	}
	return limits
}

func limit(name string, samples uint64, ok bool, want, got string) reports.Limit {
	switch {
	case samples == 0:
		return reports.Limit{Name: name, Want: want, Got: "no samples", Verdict: reports.Inconclusive}
	case !ok:
		return reports.Limit{Name: name, Want: want, Got: got, Verdict: reports.Fail}
	}
	return reports.Limit{Name: name, Want: want, Got: got, Verdict: reports.Pass}
}
