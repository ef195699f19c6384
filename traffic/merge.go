package traffic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/hdr"
	"github.com/mbmslab/mbmslab/reports"
)

// Merge adds up the reports of all shards of one load, and judges the sum.
// It refuses them if one is missing, twice there, or from another load.
func Merge(shards []*reports.Report) (*reports.Report, error) {
	if err := checkShards(shards); err != nil {
		return nil, err
	}
	shards = slices.SortedFunc(slices.Values(shards), func(a, b *reports.Report) int { return a.Load.Shard.Index - b.Load.Shard.Index })
	merged, first := reports.New("load"), shards[0].Load
	merged.Target, merged.Delivery, merged.DeliveryReason = shards[0].Target, shards[0].Delivery, shards[0].DeliveryReason
	sum := &sum{times: map[string]*hdr.Histogram{}, load: &reports.Load{
		Profile: first.Profile, Packing: first.Packing, Groups: first.Groups, Listeners: first.Listeners, Unicast: first.Unicast, Rate: first.Rate,
		Duration: first.Duration, Began: first.Began, Offload: true, Shard: &reports.Shard{Count: first.Shard.Count, Start: first.Shard.Start}, Limits: []reports.Limit{},
	}}
	var unfinished error
	var ended time.Time
	for _, shard := range shards {
		if err := sum.add(shard.Load); err != nil {
			return nil, fmt.Errorf("shard %d: %w", shard.Load.Shard.Index, err)
		} else if shard.Reason != "" && unfinished == nil {
			unfinished = fmt.Errorf("shard %d: %s", shard.Load.Shard.Index, shard.Reason)
		}
		merged.Started, ended = earlier(merged.Started, shard.Started), later(ended, after(shard.Started, shard.Seconds))
	}
	merged.Load = sum.finish()
	conclude(context.Background(), merged, unfinished, first.Thresholds, loadLimits)
	merged.Seconds = ended.Sub(merged.Started).Seconds()
	return merged, nil
}

func checkShards(shards []*reports.Report) error {
	if len(shards) == 0 {
		return errors.New("there is no report to merge")
	}
	seen := map[int]bool{}
	for i, r := range shards {
		switch {
		case r.Load == nil && r.Reason != "":
			return fmt.Errorf("report %d has no figures: %q", i+1, r.Reason)
		case r.Load == nil || r.Load.Shard == nil || !(Shard{r.Load.Shard.Index, r.Load.Shard.Count}).isValid():
			return fmt.Errorf("report %d is not that of one shard, from `load --shard`", i+1)
		case settings(r.Load) != settings(shards[0].Load):
			return fmt.Errorf("report %d is of another load than report 1: it has %s, not %s", i+1, settings(r.Load), settings(shards[0].Load))
		case seen[r.Load.Shard.Index]:
			return fmt.Errorf("report %d is of shard %d/%d again", i+1, r.Load.Shard.Index, r.Load.Shard.Count)
		case slices.ContainsFunc(r.Load.Media, func(m reports.Medium) bool { return !slices.Contains(mediumNames[:], m.Name) }):
			return fmt.Errorf("report %d has media other than %q", i+1, mediumNames)
		case !(r.Load.Seconds > 0):
			return fmt.Errorf("report %d has sent for %v seconds", i+1, r.Load.Seconds)
		}
		seen[r.Load.Shard.Index] = true
	}
	count := shards[0].Load.Shard.Count
	for index := 1; index <= count; index++ {
		if !seen[index] {
			return fmt.Errorf("shard %d/%d is missing: there are reports of only %d", index, count, len(shards))
		}
	}
	_, err := parseThresholds(shards[0].Load.Thresholds)
	return err
}

// settings words all that the shards of one load have in common.
func settings(l *reports.Load) string {
	start := "no start time"
	if !l.Shard.Start.IsZero() {
		start = "start " + l.Shard.Start.UTC().Format(time.RFC3339Nano)
	}
	return fmt.Sprintf("[%d shards, %s, %q %q, %d groups of %d+%d, rate %q, %g s, thresholds %q]",
		l.Shard.Count, start, l.Profile, l.Packing, l.Groups, l.Listeners, l.Unicast, l.Rate, l.Duration, l.Thresholds)
}

// sum is a load that shards are added to.
type sum struct {
	load                  *reports.Load
	times                 map[string]*hdr.Histogram // by the name of the distribution
	sentTill, arrivedTill time.Time
	bytes                 uint64
	accessAtSetUp         hdr.Histogram
}

func (s *sum) add(part *reports.Load) error {
	l := s.load
	for _, pair := range [][2]*uint64{
		{&l.Sent, &part.Sent}, {&l.Shortfall, &part.Shortfall}, {&l.Expected, &part.Expected}, {&l.Received, &part.Received}, {&l.Lost, &part.Lost},
		{&l.Duplicates, &part.Duplicates}, {&l.Reordered, &part.Reordered}, {&l.Unexpected, &part.Unexpected}, {&l.OwnDrops, &part.OwnDrops},
		{&l.ServerDrops, &part.ServerDrops}, {&l.FloorChanges, &part.FloorChanges}, {&l.FloorFailures, &part.FloorFailures}, {&l.PeakMemory, &part.PeakMemory},
	} {
		*pair[0] += *pair[1]
	}
	l.Calls, l.Bearers, l.Cores, l.SilentCalls = l.Calls+part.Calls, l.Bearers+part.Bearers, l.Cores+part.Cores, l.SilentCalls+part.SilentCalls
	l.LateEntrants, l.CPUSeconds, l.Offload = l.LateEntrants+part.LateEntrants, l.CPUSeconds+part.CPUSeconds, l.Offload && part.Offload
	l.WorstLoss, l.SetupSeconds = max(l.WorstLoss, part.WorstLoss), max(l.SetupSeconds, part.SetupSeconds)
	l.ReceiveBuffer = min(cmp.Or(l.ReceiveBuffer, part.ReceiveBuffer), part.ReceiveBuffer)
	s.bytes += part.Sent * uint64(part.PacketBytes)

	l.Began, s.sentTill = earlier(l.Began, part.Began), later(s.sentTill, after(part.Began, part.Seconds))
	if part.ReceivedPPS > 0 {
		s.arrivedTill = later(s.arrivedTill, after(part.Began, float64(part.Received)/part.ReceivedPPS))
	}
	if b := part.Bottleneck; b != nil && (l.Bottleneck == nil || l.Bottleneck.Stage == noStage && b.Stage != noStage) {
		l.Bottleneck = &reports.Bottleneck{Stage: b.Stage, Why: fmt.Sprintf("in shard %d: %s", part.Shard.Index, b.Why)}
	}
	s.addLists(part)
	for name, d := range distributions(part) {
		into := s.histogram(name)
		if d == &part.AccessTime && part.FloorChanges == 0 {
			into = &s.accessAtSetUp
		}
		if err := into.Restore(*d); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func (s *sum) addLists(part *reports.Load) {
	l := s.load
	for _, m := range part.Media {
		into := entry(&l.Media, reports.Medium{Name: m.Name}, func(other reports.Medium) bool { return other.Name == m.Name })
		into.Sent, into.Expected, into.Received, into.WorstLoss = into.Sent+m.Sent, into.Expected+m.Expected, into.Received+m.Received, max(into.WorstLoss, m.WorstLoss)
	}
	for _, hop := range part.Hops {
		entry(&l.Hops, reports.Hop{From: hop.From, To: hop.To}, func(other reports.Hop) bool { return other.From == hop.From && other.To == hop.To })
	}
	for _, stage := range part.Stages {
		into := entry(&l.Stages, reports.Stage{Name: stage.Name}, func(other reports.Stage) bool { return other.Name == stage.Name })
		into.CPUSeconds, into.Drops = into.CPUSeconds+stage.CPUSeconds, into.Drops+stage.Drops
	}
	for i, second := range part.Series {
		if i == len(l.Series) {
			l.Series = append(l.Series, reports.Interval{Second: i + 1})
		}
		into := &l.Series[i]
		into.Sent, into.Received, into.Lost = into.Sent+second.Sent, into.Received+second.Received, into.Lost+second.Lost
		into.Duplicates, into.Reordered = into.Duplicates+second.Duplicates, into.Reordered+second.Reordered
		// A second has no histogram, so its percentiles are those of the worst shard.
		a, b := into.Latency, second.Latency
		into.Latency = reports.Distribution{Samples: a.Samples + b.Samples, P50: max(a.P50, b.P50), P95: max(a.P95, b.P95), P99: max(a.P99, b.P99), P999: max(a.P999, b.P999), Max: max(a.Max, b.Max)}
	}
}

// entry returns the list's element that matches, which is blank if it has to be added.
func entry[T reports.Medium | reports.Hop | reports.Stage](list *[]T, blank T, matches func(T) bool) *T {
	i := slices.IndexFunc(*list, matches)
	if i < 0 {
		i, *list = len(*list), append(*list, blank)
	}
	return &(*list)[i]
}

func (s *sum) histogram(name string) *hdr.Histogram {
	if s.times[name] == nil {
		s.times[name] = new(hdr.Histogram)
	}
	return s.times[name]
}

// finish takes the rates over the span from the first shard's start to the last one's end.
func (s *sum) finish() *reports.Load {
	l := s.load
	for name, d := range distributions(l) {
		*d = s.histogram(name).Distribution()
	}
	if l.FloorChanges == 0 {
		l.AccessTime = s.accessAtSetUp.Distribution()
	}
	slices.SortFunc(l.Media, func(a, b reports.Medium) int { return cmp.Compare(b.Name, a.Name) }) // voice first
	l.Seconds, l.PacketBytes = max(s.sentTill.Sub(l.Began), 1).Seconds(), int(s.bytes/max(l.Sent, 1))
	l.OfferedPPS, l.ReceivedPPS = float64(l.Sent)/l.Seconds, float64(l.Received)/max(s.arrivedTill.Sub(l.Began).Seconds(), l.Seconds)
	return l
}

// distributions names each of a load's that has a histogram.
func distributions(l *reports.Load) map[string]*reports.Distribution {
	all := map[string]*reports.Distribution{
		"latency_ms": &l.Latency, "pacing_lag_ms": &l.PacingLag, "jitter_ms": &l.Jitter,
		"access_time_ms": &l.AccessTime, "mouth_to_ear_ms": &l.MouthToEar, "late_entry_ms": &l.LateEntry,
	}
	for i, m := range l.Media {
		all[fmt.Sprintf("the latency of %q", m.Name)] = &l.Media[i].Latency
	}
	for i, hop := range l.Hops {
		all[fmt.Sprintf("the hop from %q to %q", hop.From, hop.To)] = &l.Hops[i].Latency
	}
	return all
}

func after(t time.Time, seconds float64) time.Time {
	return t.Add(time.Duration(seconds * float64(time.Second)))
}

func earlier(a, b time.Time) time.Time { return slices.MinFunc([]time.Time{a, b}, time.Time.Compare) }

func later(a, b time.Time) time.Time { return slices.MaxFunc([]time.Time{a, b}, time.Time.Compare) }
