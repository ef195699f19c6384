package trace

import (
	"slices"

	"github.com/mbmslab/mbmslab/internal/ladder"
)

// Reading is what one step made of the trace. Ladders and the comments in a capture show it.
type Reading struct {
	Step    string
	Cited   []*Entry
	Remarks []Remark
}

// Remark is a finding and its place: a frame, or else a point at which something may have been missing.
type Remark struct {
	ladder.Remark
	Frame   int
	At      Mark
	Missing *Match
}

// citers returns the steps that cite each frame.
func citers(readings []Reading) map[int][]string {
	steps := map[int][]string{}
	for _, r := range readings {
		for _, e := range r.Cited {
			steps[e.Frame] = withStep(steps[e.Frame], r.Step)
		}
	}
	return steps
}

func withStep(steps []string, step string) []string {
	if slices.Contains(steps, step) {
		return steps
	}
	return append(steps, step)
}
