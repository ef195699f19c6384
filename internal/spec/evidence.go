package spec

import (
	"cmp"
	"slices"

	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/reports"
)

// evidenceOf returns the frames that a step cited, and what was read from each.
func evidenceOf(cited []*trace.Entry) ([]int, []reports.Evidence) {
	frames, evidence := []int{}, []reports.Evidence{}
	for _, e := range slices.SortedFunc(slices.Values(cited), func(a, b *trace.Entry) int { return cmp.Or(a.Frame-b.Frame, a.Index-b.Index) }) {
		if e.Frame != 0 {
			frames, evidence = append(frames, e.Frame), append(evidence, e.Evidence())
		}
	}
	return slices.Compact(frames), evidence
}

func isOwnBinding(e *trace.Entry) bool { return e.HTTP != nil || e.Body().Coordination != nil }
