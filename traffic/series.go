package traffic

import (
	"time"

	"github.com/mbmslab/mbmslab/internal/generator"
	"github.com/mbmslab/mbmslab/internal/hdr"
	"github.com/mbmslab/mbmslab/internal/meter"
	"github.com/mbmslab/mbmslab/reports"
)

// series reads a generator and a bank of meters each second. The totals are the sums of those readings.
type series struct {
	generator *generator.Generator // or nil
	bank      *meter.Bank          // or nil
	live      func(reports.Interval)

	intervals []reports.Interval
	sent      generator.Totals
	total     meter.Reading

	reading    meter.Reading // scratch
	latency    hdr.Histogram // scratch
	stop, done chan struct{}
}

// follow starts to read, up to the last whole second before the time d is over.
func (s *series) follow(d time.Duration) {
	start := time.Now()
	s.stop, s.done = make(chan struct{}), make(chan struct{})
	go func() {
		defer close(s.done)
		for at := time.Second; at < d; at += time.Second {
			select {
			case <-s.stop:
				return
			case <-time.After(at - time.Since(start)):
			}
			if s.read(); s.live != nil {
				s.live(s.intervals[len(s.intervals)-1])
			}
		}
	}()
}

// finish takes the last reading.
func (s *series) finish() {
	close(s.stop)
	<-s.done
	s.read()
}

func (s *series) read() {
	r, before := &s.reading, s.sent.Sent
	if s.generator != nil {
		s.sent = s.generator.Totals()
	}
	if s.bank != nil {
		s.bank.Read(r)
	}
	s.intervals = append(s.intervals, reports.Interval{
		Second: len(s.intervals) + 1, Sent: s.sent.Sent - before,
		Received: r.Received, Lost: r.Missing, Duplicates: r.Duplicates, Reordered: r.Reordered, Latency: s.ofAllMedia(r).Summary(),
	})
	s.total.Take(r)
}

func (s *series) ofAllMedia(r *meter.Reading) *hdr.Histogram {
	s.latency.Reset()
	for medium := range r.Latency {
		s.latency.Include(&r.Latency[medium])
	}
	return &s.latency
}

// reportSent fills in the generator's side, given how long it sent.
func (s *series) reportSent(l *reports.Load, sending time.Duration) {
	var lag hdr.Histogram
	s.generator.TakeLag(&lag)
	l.Sent, l.Shortfall, l.PacingLag, l.Series = s.sent.Sent, s.sent.Shortfall, lag.Distribution(), s.intervals
	l.Seconds, l.OfferedPPS, l.PacketBytes = sending.Seconds(), float64(l.Sent)/sending.Seconds(), int(s.sent.Bytes/max(l.Sent, 1))
}

// reportReceived fills in the meters' side. It needs l.Expected, and the time over which the packets came.
func (s *series) reportReceived(l *reports.Load, receiving time.Duration) {
	t := &s.total
	l.Received, l.Duplicates, l.Reordered, l.Unexpected = t.Received, t.Duplicates, t.Reordered, t.Unexpected
	l.Lost, l.Series = l.Expected-min(l.Received, l.Expected), s.intervals
	l.Latency, l.Jitter, l.MouthToEar = s.ofAllMedia(t).Distribution(), t.Jitter.Distribution(), t.Opening.Distribution()
	if receiving > 0 {
		l.ReceivedPPS = float64(l.Received) / receiving.Seconds()
	}
	// No gap shows what is lost at either end of a stream.
	l.Series[len(l.Series)-1].Lost += int64(l.Lost) - t.Missing
}
