package traffic

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mbmslab/mbmslab/reports"
)

const (
	generatorStage = "generator"
	serverStage    = "server"
	bmscStage      = "bmsc"
	meterStage     = "meter"

	// What may limit a run besides its stages.
	machineStage = "machine"
	outsideStage = "outside"
	noStage      = "none"

	// saturated is the share of a core, or of all, from which on it counts as the limit.
	saturated = 0.85
	// stalledMS is a pacing lag that the stages' turns cannot explain.
	stalledMS = 20
)

// findBottleneck goes from the strongest evidence to the weakest.
func findBottleneck(l *reports.Load) *reports.Bottleneck {
	verdict := func(stage, format string, args ...any) *reports.Bottleneck {
		return &reports.Bottleneck{Stage: stage, Why: fmt.Sprintf(format, args...)}
	}
	busiest := slices.MaxFunc(l.Stages, func(a, b reports.Stage) int { return cmp.Compare(a.CPUSeconds, b.CPUSeconds) })
	dropper := slices.MaxFunc(l.Stages, func(a, b reports.Stage) int { return cmp.Compare(a.Drops, b.Drops) })
	share, machine := busiest.CPUSeconds/l.Seconds, l.CPUSeconds/l.Seconds/float64(l.Cores)
	most := fmt.Sprintf("the %s took the most, %.0f%% of a core", busiest.Name, 100*share)
	switch {
	case dropper.Drops > 0 && machine >= saturated:
		return verdict(dropper.Name, "its sockets overflowed while all %d cores were %.0f%% busy; %s", l.Cores, 100*machine, most)
	case dropper.Drops > 0:
		return verdict(dropper.Name, "its sockets overflowed; %s", most)
	case l.Lost > 0:
		return verdict(outsideStage, "packets were lost, but at no socket of this process")
	case share >= saturated:
		return verdict(busiest.Name, "it took %.0f%% of a core", 100*share)
	case machine >= saturated:
		return verdict(machineStage, "all %d cores were %.0f%% busy; %s", l.Cores, 100*machine, most)
	case l.Shortfall > 0:
		return verdict(generatorStage, "it could not send %d planned packets, though it had CPU to spare: other programs took the cores, or floors were not held", l.Shortfall)
	case l.PacingLag.P99 >= stalledMS:
		return verdict(outsideStage, "the generator ran %.0f ms late for 1%% of the packets, though there was CPU to spare: other programs took the cores, or the machine stalled", l.PacingLag.P99)
	case l.Rate == Max.String():
		return verdict(outsideStage, "it ran flat out with CPU to spare, so the path or other programs set the pace; %s", most)
	}
	return verdict(noStage, "no stage was saturated; %s", most)
}
