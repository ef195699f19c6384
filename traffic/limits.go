package traffic

import (
	"fmt"
	"slices"

	"github.com/mbmslab/mbmslab/reports"
)

// check is a default limit that has been judged. A threshold on its metric takes its place.
type check struct {
	reports.Limit
	metric string
}

func bounded(l *reports.Load, name, expression, want string) check {
	t, err := parseThreshold(expression)
	if err != nil {
		panic(err) // the expressions are the constants below
	}
	return check{t.judge(l, name, want), t.metric.name}
}

func loadLimits(l *reports.Load) []check {
	checks := []check{bounded(l, "access-time", "access_time.p95<=300ms", "p95 at most 300 ms (TS 22.179 KPI 1)")}
	if l.Rate == Realtime.String() {
		checks = append(checks, bounded(l, "mouth-to-ear", "mouth_to_ear.p95<=300ms", "p95 at most 300 ms (TS 22.179 KPI 3)"))
	}
	if l.LateEntrants > 0 {
		checks = append(checks, bounded(l, "late-entry", "late_entry.p95<=350ms", "p95 at most 350 ms (TS 22.179 KPI 4)"))
	}
	if n := l.FloorChanges + l.FloorFailures; n > 0 {
		checks = append(checks, check{Limit: limit("floor", n, l.FloorFailures == 0, "every floor request granted", fmt.Sprintf("%d of %d", l.FloorChanges, n))})
	}
	checks = slices.Concat(checks, mediaLimits(l, true), senderLimits(l))
	if l.NoDropPPS != nil {
		checks = append(checks, bounded(l, "search", noDropMetric+">0", "some rate with no loss"))
	}
	return checks
}

// meterLimits leaves latency out, since the sender's clock may be another machine's.
func meterLimits(l *reports.Load) []check { return mediaLimits(l, false) }

func mediaLimits(l *reports.Load, withLatency bool) (checks []check) {
	for _, m := range l.Media {
		// The delay budgets and loss rates of TS 23.203 6.1.7.
		qci, delay, percent, prefix := 65, 75, 1.0, ""
		if m.Name == string(Video) {
			qci, delay, percent = 67, 100, 0.1
			if len(l.Media) > 1 {
				prefix = "video-"
			}
		}
		if withLatency {
			checks = append(checks, bounded(l, prefix+"latency", fmt.Sprintf("%s.latency.p99<=%dms", m.Name, delay), fmt.Sprintf("p99 at most %d ms (QCI %d)", delay, qci)))
		}
		checks = append(checks, bounded(l, prefix+"loss", fmt.Sprintf("%s.loss<=%g%%", m.Name, percent), fmt.Sprintf("at most %g%% in each call (QCI %d)", percent, qci)))
	}
	return append(checks, oneCopy(l))
}

// oneCopy leaves to the user's thresholds what they bound.
func oneCopy(l *reports.Load) check {
	duplicates, unexpected := l.Duplicates, l.Unexpected
	thresholds, _ := parseThresholds(l.Thresholds) // checked before the run
	for _, t := range thresholds {
		if t.replaces("duplicates") {
			duplicates = 0
		} else if t.replaces("unexpected") {
			unexpected = 0
		}
	}
	return check{Limit: limit("one-copy", l.Received+unexpected, duplicates+unexpected == 0,
		"no packet twice, or where it does not belong", fmt.Sprintf("%d twice, %d unexpected", l.Duplicates, l.Unexpected))}
}

func senderLimits(l *reports.Load) []check {
	if l.Rate == Max.String() && l.Via == "" {
		return nil
	}
	planned := l.Sent + l.Shortfall
	return []check{{limit("offered", planned, l.Shortfall == 0, "every planned packet sent", fmt.Sprintf("%d of %d", l.Sent, planned)), "shortfall"}}
}

// judge holds a run against the default limits and its thresholds.
func judge(l *reports.Load, defaults []check) (limits []reports.Limit) {
	thresholds, _ := parseThresholds(l.Thresholds) // checked before the run
	for _, c := range defaults {
		if !slices.ContainsFunc(thresholds, func(t threshold) bool { return t.replaces(c.metric) }) {
			limits = append(limits, c.Limit)
		}
	}
	for _, t := range thresholds {
		limits = append(limits, t.judge(l, t.metric.name, t.text))
	}
	return limits
}

// limit never passes with no samples.
func limit(name string, samples uint64, ok bool, want, got string) reports.Limit {
	switch {
	case samples == 0:
		return reports.Limit{Name: name, Want: want, Got: "no samples", Verdict: reports.Inconclusive}
	case !ok:
		return reports.Limit{Name: name, Want: want, Got: got, Verdict: reports.Fail}
	}
	return reports.Limit{Name: name, Want: want, Got: got, Verdict: reports.Pass}
}
