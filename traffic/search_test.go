package traffic

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/synth"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
	"github.com/mbmslab/mbmslab/reports"
)

func TestBisectionFindsAKnownCapacity(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		capacity := rapid.Uint64Range(10, 1e7).Draw(t, "capacity")
		b := bisection{least: 1, most: rapid.SampledFrom([]uint64{maxRate, capacity/2 + 1}).Draw(t, "ceiling"), step: firstStep}
		trials := 0
		for rate, more := b.clamp(float64(capacity)*rapid.Float64Range(0.05, 20).Draw(t, "guess")), true; more; trials++ {
			rate, more = b.next(rate, rate <= capacity)
		}
		if want := min(capacity, b.most); trials > maxTrials || b.passed > want || float64(want-b.passed) > resolution*float64(want) {
			t.Fatalf("found %d in %d trials", b.passed, trials)
		}
	})
}

// The server loses each stream's 41st packet, so a trial of 200 ms can pass only up to 200 packets/s.
func TestASearchStaysBelowTheRateThatLoses(t *testing.T) {
	t.Parallel()
	s := newScenario(Config{Groups: 1, Unicast: 1, Rate: 220, Search: true, Duration: 200 * time.Millisecond}, nil)
	s.lab.Host(s.serverOf(mc.Audio)).AddFilter(func(m edge.Message) []edge.Message {
		if stamp := synth.StampOf(m.Bytes); stamp != nil && stamp.Trial() > 1 && stamp.Number() == 40 {
			return nil
		}
		return []edge.Message{m}
	})
	l := s.run(t.Context(), "load").Load
	var highest float64
	for _, trial := range l.Trials {
		if lossy := trial.Rate >= 205; lossy != (trial.Lost == 1) || lossy && trial.Passed {
			t.Errorf("got %+v", trial)
		} else if trial.Passed {
			highest = max(highest, float64(trial.Rate))
		}
	}
	// On a busy machine a trial may also fail by overrunning.
	if len(l.Trials) < 2 || *l.NoDropPPS != highest || highest > 0 && (l.Lost != 0 || verdicts(l)["search"] != reports.Pass) {
		t.Errorf("got %v from %+v", *l.NoDropPPS, l.Trials)
	}
}
