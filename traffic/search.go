package traffic

import (
	"context"
	"time"

	"github.com/mbmslab/mbmslab/reports"
)

const (
	maxTrials = 16
	// resolution is how near a rate that failed must be to the one that passed.
	resolution = 0.02
	// firstStep is how far a search moves until it has both a pass and a failure. It doubles each time.
	firstStep = 0.15
	// A trial whose sending overran by more than this did not offer its rate.
	keptPace, overrun = 0.99, 2 * time.Millisecond
)

// search finds the highest rate with no loss, in the manner of RFC 2544 26.1. A
// closed-loop run warms the path up and gives the first guess. It returns the best trial, or the last.
func (s *scenario) search(ctx context.Context) *reports.Load {
	config := s.config
	config.progress("estimating the rate in a closed loop")
	best := s.trial(ctx, Max, min(config.Duration, time.Second))
	b := bisection{
		least: uint64(float64(len(s.calls))/config.Duration.Seconds()) + 1, // so that each call gets a packet
		most:  maxRate, step: firstStep,
	}
	if config.Rate > 0 {
		b.most = uint64(config.Rate)
	}
	trials := []reports.Trial{}
	for rate, more := b.clamp(best.OfferedPPS), true; more && len(trials) < maxTrials && ctx.Err() == nil; {
		config.progress("trial %d: %d packets/s for %v", len(trials)+1, rate, config.Duration)
		l := s.trial(ctx, Rate(rate), config.Duration)
		if ctx.Err() != nil {
			break
		}
		passed := l.Lost+l.Shortfall == 0 && (l.Seconds-overrun.Seconds())*keptPace <= l.Duration
		trials = append(trials, reports.Trial{Rate: rate, OfferedPPS: l.OfferedPPS, Lost: l.Lost, Passed: passed, Bottleneck: l.Bottleneck.Stage})
		if passed || b.passed == 0 {
			best = l
		}
		rate, more = b.next(rate, passed)
	}
	best.Trials, best.NoDropPPS = trials, new(float64(b.passed))
	return best
}

// bisection narrows the span between the highest rate that passed and the lowest that failed.
type bisection struct {
	least, most    uint64
	passed, failed uint64 // 0 until one has
	step           float64
}

func (b *bisection) clamp(rate float64) uint64 { return min(max(uint64(rate), b.least), b.most) }

// next takes a trial's outcome. It returns the rate to try, or false if the search is over.
func (b *bisection) next(rate uint64, passed bool) (uint64, bool) {
	if passed {
		b.passed = rate
	} else {
		b.failed = rate
	}
	factor := 1 + b.step
	b.step *= 2
	switch {
	case b.failed == 0:
		return b.clamp(float64(rate)*factor + 1), rate < b.most
	case b.passed == 0:
		return b.clamp(float64(rate) / factor), rate > b.least
	}
	gap := b.failed - b.passed
	return b.passed + gap/2, gap > 1 && float64(gap) > resolution*float64(b.passed)
}
