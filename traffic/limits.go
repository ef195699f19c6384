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
		loss(l),
		limit("one-copy", l.Received, l.Duplicates+l.Unexpected == 0,
			"no packet twice, or where it does not belong", fmt.Sprintf("%d twice, %d unexpected", l.Duplicates, l.Unexpected)),
	}
	if config.Rate != Max {
		want := planned(config.packetsPerSecond(), config.Duration)
		limits = append(limits, limit("offered", want, l.Sent == want, "every planned packet sent", fmt.Sprintf("%d of %d", l.Sent, want)))
	}
	return limits
}

// loss judges the worst call, since one that is dead is lost in a total over hundreds.
func loss(l *reports.Load) reports.Limit {
	result := limit("loss", l.Expected, l.WorstLoss <= lossLimit,
		fmt.Sprintf("at most %g%% in each call (QCI 65)", 100*lossLimit), fmt.Sprintf("%.3g%% in the worst", 100*l.WorstLoss))
	if result.Verdict == reports.Pass && l.SilentCalls > 0 {
		result.Verdict, result.Got = reports.Inconclusive, fmt.Sprintf("%d calls carried no packet; raise the rate or the duration", l.SilentCalls)
	}
	return result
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
