package reports

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
)

// Diff prints how a report differs from an older one. It reports whether
// something that passed has failed, or been left without a verdict.
func (t Terminal) Diff(older, newer *Report) (regressed bool) {
	if a, b := older.conditions(), newer.conditions(); a != b {
		fmt.Fprintf(t.Out, "The runs differ:\n  old  %s\n  new  %s\n\n", printable(a), printable(b))
	}
	changes := changesOf(older.outcomes(), newer.outcomes())
	counts := make([]string, len(changeKinds))
	for i, kind := range changeKinds {
		for _, c := range changes[kind] {
			line := fmt.Sprintf("%-45s %s -> %s", c.now.ID, c.was, c.is)
			fmt.Fprintf(t.Out, "%s  %s\n", t.paint(kind.shade, fmt.Sprintf("%-9s", kind.word)), printable(line))
			if c.is == Fail || kind == regression {
				for _, detail := range c.now.details("") {
					fmt.Fprintf(t.Out, "           %s\n", detail)
				}
			}
		}
		counts[i] = fmt.Sprint(len(changes[kind]), " ", kind.word)
	}
	if older.Load != nil && newer.Load != nil {
		t.loadChanges(older.Load, newer.Load)
	}
	// A run that broke off may have passed all that it came to.
	brokeOff := older.Verdict == Pass && newer.Verdict != Pass && newer.Reason != ""
	if brokeOff {
		fmt.Fprintf(t.Out, "\nThe new run has no verdict: %s\n", printable(newer.Reason))
	}
	fmt.Fprintf(t.Out, "\n%s\n", strings.Join(counts, ", "))
	return len(changes[regression]) > 0 || brokeOff
}

type changeKind struct {
	word  string
	shade Verdict
}

var (
	regression, fix = changeKind{"regressed", Fail}, changeKind{"fixed", Pass}
	addition        = changeKind{"new", NotApplicable}
	omission        = changeKind{"gone", Inconclusive}
	otherChange     = changeKind{"changed", Inconclusive}

	changeKinds = []changeKind{regression, fix, addition, omission, otherChange}
)

type change struct {
	now     Step
	was, is Verdict
}

const absent Verdict = "absent"

func judged(v Verdict) bool { return v != absent && v != NotApplicable }

func changesOf(older, newer []Step) map[changeKind][]change {
	verdictIn := func(steps []Step, id string) Verdict {
		if i := slices.IndexFunc(steps, func(s Step) bool { return s.ID == id }); i >= 0 {
			return steps[i].Verdict
		}
		return absent
	}
	changes := map[changeKind][]change{}
	for _, s := range slices.Concat(newer, slices.DeleteFunc(slices.Clone(older), func(s Step) bool { return verdictIn(newer, s.ID) != absent })) {
		c, kind := change{s, verdictIn(older, s.ID), verdictIn(newer, s.ID)}, otherChange
		switch {
		case c.was == c.is || !judged(c.was) && !judged(c.is):
			continue
		case !judged(c.was):
			kind = addition
		case !judged(c.is):
			kind = omission
		case c.was == Pass:
			kind = regression
		case c.is == Pass:
			kind = fix
		}
		changes[kind] = append(changes[kind], c)
	}
	return changes
}

// conditions is what must be alike for two runs to be compared.
func (r *Report) conditions() string {
	parts := []string{r.Command}
	if r.Target != nil {
		parts = append(parts, "against a "+r.Target.Kind)
	}
	if r.Strict {
		parts = append(parts, "strict")
	}
	if l := r.Load; l != nil {
		parts = append(parts, fmt.Sprintf("%s, %d groups, %d MBMS and %d unicast listeners, rate %s, offload %t, %d cores, %s",
			l.Profile, l.Groups, l.Listeners, l.Unicast, l.Rate, l.Offload, l.Cores, r.Delivery))
	}
	return strings.Join(parts, ", ")
}

// figure is a number of a load run. One that was not measured is nil.
type figure struct {
	name  string
	value *float64
}

func (l *Load) figures() []figure {
	count := func(n uint64) *float64 { return new(float64(n)) }
	time := func(d Distribution, ms float64) *float64 {
		if d.Samples == 0 {
			return nil
		}
		return &ms
	}
	return []figure{
		{"offered_pps", &l.OfferedPPS}, {"received_pps", &l.ReceivedPPS}, {"no_drop_pps", l.NoDropPPS},
		{"lost", count(l.Lost)}, {"duplicates", count(l.Duplicates)}, {"reordered", count(l.Reordered)}, {"own_drops", count(l.OwnDrops)},
		{"latency p50 ms", time(l.Latency, l.Latency.P50)}, {"latency p99 ms", time(l.Latency, l.Latency.P99)}, {"latency max ms", time(l.Latency, l.Latency.Max)},
		{"jitter p99 ms", time(l.Jitter, l.Jitter.P99)}, {"access time p95 ms", time(l.AccessTime, l.AccessTime.P95)}, {"late entry p95 ms", time(l.LateEntry, l.LateEntry.P95)},
	}
}

func (f figure) String() string {
	switch {
	case f.value == nil:
		return "none"
	case strings.HasSuffix(f.name, " ms"):
		return fmt.Sprintf("%.2f", *f.value)
	}
	return rounded(*f.value)
}

func (t Terminal) loadChanges(older, newer *Load) {
	table := tabwriter.NewWriter(t.Out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprint(table, "\n\told\tnew\tchange\t\n")
	for i, is := range newer.figures() {
		was, by := older.figures()[i], ""
		if was.value != nil && is.value != nil && *was.value != 0 {
			by = fmt.Sprintf("%+.1f%%", 100*(*is.value / *was.value - 1))
		}
		if was.value != nil || is.value != nil {
			fmt.Fprintf(table, "%s\t%v\t%v\t%s\t\n", is.name, was, is, by)
		}
	}
	_ = table.Flush() // like all terminal output, unchecked
}
