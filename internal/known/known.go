// Package known is the list of steps that are known to fail. docs/target.md describes the file.
package known

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/yamlfile"
	"github.com/mbmslab/mbmslab/reports"
)

const format = 1

// List is a file's entries.
type List []entry

type entry struct{ pattern, reason, place string }

// Read returns a file's list, or all that is wrong with the file.
func Read(file string) (List, error) {
	top, err := yamlfile.Read(file, format)
	if err != nil {
		return nil, err
	}
	var list List
	for _, item := range top.Keys("format", "known_failures").Get("known_failures").List() {
		id := item.Keys("id", "reason").Get("id").Required("mcptt-connect/5")
		e := entry{strings.ToLower(id.Text("")), item.Get("reason").Required(`"ticket 123: no Floor Taken on the bearer"`).Text(""), fmt.Sprintf("%s:%d", file, id.Line())}
		if _, err := path.Match(e.pattern, ""); err != nil {
			id.RefuseText("an ID, a procedure's name, or a glob over either")
		}
		list = append(list, e)
	}
	return list, top.Err()
}

// Reason returns why a step may fail, or "".
func (l List) Reason(id string) string {
	if i := slices.IndexFunc(l, func(e entry) bool { return spec.Matches(e.pattern, id) }); i >= 0 {
		return l[i].reason
	}
	return ""
}

// Review says of each entry whether it is still true. One for steps that were not selected is let be.
func (l List) Review(all []reports.Check, results []reports.Step) []reports.KnownFailure {
	reviewed := make([]reports.KnownFailure, len(l))
	for i, e := range l {
		reviewed[i] = reports.KnownFailure{ID: e.pattern, Reason: e.reason, Place: e.place, Stale: e.stale(all, results)}
	}
	return reviewed
}

func (e entry) stale(all []reports.Check, results []reports.Step) string {
	matching := slices.DeleteFunc(slices.Clone(all), func(c reports.Check) bool { return !spec.Matches(e.pattern, c.ID) })
	if len(matching) == 0 {
		return "it matches no step; " + spec.Hint(e.pattern, all)
	}
	var passing []string
	inapplicable := 0
	for _, r := range results {
		switch {
		case !spec.Matches(e.pattern, r.ID):
		case r.Verdict == reports.Pass:
			passing = append(passing, r.ID)
		case r.Verdict == reports.NotApplicable:
			inapplicable++
		}
	}
	if passing != nil {
		return "now passing: " + strings.Join(passing, ", ")
	} else if inapplicable == len(matching) {
		return "it matches no step that applies to this target"
	}
	return ""
}
