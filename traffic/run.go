package traffic

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"runtime"
	"time"

	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/usage"
	"github.com/mbmslab/mbmslab/reports"
)

// Run sets up the calls, sends the load and judges it.
// If the set-up fails or ctx ends, the report says so and is inconclusive.
func Run(ctx context.Context, config Config) (*reports.Report, error) {
	product, err := config.resolve()
	if err != nil {
		return nil, err
	} else if len(config.Sweep) > 0 {
		return sweep(ctx, config), nil
	}
	return newScenario(config, product).run(ctx, "load"), nil
}

// run gives its capture and its profiles the name.
func (s *scenario) run(ctx context.Context, name string) *reports.Report {
	config, report := s.config, lab.NewReport("load")
	config.progress("setting up %d calls with %d clients", len(s.calls), config.clients())
	err := s.setUp(ctx)
	if err != nil {
		err = fmt.Errorf("the calls could not be set up: %w", err)
	} else {
		report.Load, err = s.measure(ctx, name, time.Since(report.Started))
	}
	if report.Load != nil && s.sharesServer() && s.playsBMSC() {
		sleep(ctx, hubLinger)
	}
	if s.close(); s.product != nil {
		s.product.Describe(report)
		if err := s.product.Restore(); err != nil {
			slog.Warn("the product may be left stopped", "error", err)
		}
	}
	if config.Dir != "" {
		capture, captureErr := s.lab.SaveCapture(config.Dir, name)
		if captureErr == nil {
			report.Captures = append(report.Captures, capture)
		} else if err == nil {
			err = fmt.Errorf("evidence is missing: %w", captureErr)
		}
	}
	return conclude(ctx, report, err, config.Thresholds, loadLimits)
}

func (s *scenario) measure(ctx context.Context, name string, setUp time.Duration) (l *reports.Load, err error) {
	config := s.config
	runtime.GC() // so that the set-up's garbage is not collected in mid-run
	if err := s.awaitStart(ctx); err != nil {
		return nil, err
	}
	err = withProfiles(config.Pprof, config.Dir, name, func() {
		if config.Search {
			l = s.search(ctx)
			return
		}
		config.progress("sending for %v at rate %v", config.Duration, config.ownRate())
		l = s.trial(ctx, config.ownRate(), config.Duration)
		l.Rate = config.Rate.String()
	})
	if l == nil {
		return nil, err
	}
	if l.SetupSeconds = setUp.Seconds(); config.Shard.Count > 0 {
		l.Shard = &reports.Shard{Index: config.Shard.Index, Count: config.Shard.Count, Start: config.Start}
	}
	return l, err
}

func (s *scenario) awaitStart(ctx context.Context) error {
	start := s.config.Start
	if start.IsZero() {
		return nil
	}
	wait := time.Until(start)
	if wait < 0 {
		return fmt.Errorf("the set-up ended %v after the start time %s; give a later one", -wait.Round(time.Millisecond), start.Format(time.RFC3339))
	}
	s.config.progress("waiting %v for the start", wait.Round(time.Millisecond))
	sleep(ctx, time.Until(start))
	return ctx.Err()
}

// conclude judges a run that came to its end, and otherwise says why it did not.
func conclude(ctx context.Context, report *reports.Report, err error, thresholds []string, defaults func(*reports.Load) []check) *reports.Report {
	l := report.Load
	if l != nil {
		l.Thresholds, l.PeakMemory = thresholds, cmp.Or(l.PeakMemory, usage.PeakMemory())
	}
	switch {
	case ctx.Err() != nil:
		report.Reason = reports.Interrupted
	case err != nil:
		report.Reason = err.Error()
	default:
		l.Limits = judge(l, defaults(l))
	}
	report.Conclude()
	return report
}
