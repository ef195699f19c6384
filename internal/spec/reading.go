package spec

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/mbmslab/mbmslab/internal/ladder"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/reports"
)

// miss is a wait that ran out.
type miss struct {
	match trace.Match
	at    trace.Mark
}

func (t *T) noteMiss(m trace.Match) { t.misses = append(t.misses, miss{m, t.Now()}) }

// frameSeen finds the frame that Seen, the rules and an entry's own words name. A
// peer's text may imitate it, but stands before it: so the last one counts.
var frameSeen = regexp.MustCompile(`(?s)^.*\(frame (\d+)\)`)

// reading places the findings of the step that has just ended: at the wait that they are about, in
// the frame that they name, or else at the step's end.
func (t *T) reading(step string, cited []*trace.Entry) trace.Reading {
	r, misses, end := trace.Reading{Step: step, Cited: cited}, t.misses, t.Now()
	t.misses = nil
	for _, f := range t.findings {
		remark := trace.Remark{Remark: ladder.Remark{Step: step, Warning: f.Level == reports.Warning, Want: f.Want, Got: f.Got}, At: end}
		i := slices.IndexFunc(misses, func(m miss) bool { return strings.Contains(f.Want, m.match.String()) })
		if named := frameSeen.FindStringSubmatch(f.Got); i < 0 && named != nil {
			remark.Frame, _ = strconv.Atoi(named[1]) // a number that is too large is in no frame
		} else if i < 0 && len(misses) > 0 && strings.HasPrefix(f.Got, "none") {
			i = 0 // the step has worded the timeout in its own way
		}
		if i >= 0 {
			remark.At, remark.Missing = misses[i].at, new(misses[i].match)
			misses = slices.Delete(misses, i, i+1)
		}
		r.Remarks = append(r.Remarks, remark)
	}
	// A precondition leaves no finding. What is missing from a trace that overflowed may have come.
	if t.blocked != "" && len(misses) > 0 && t.Lab.Trace.Overflow() == nil {
		last := misses[len(misses)-1]
		r.Remarks = append(r.Remarks, trace.Remark{
			Remark: ladder.Remark{Step: step, Warning: true, Want: last.match.String(), Got: "none"}, At: last.at, Missing: &last.match,
		})
	}
	return r
}
