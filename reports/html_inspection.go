package reports

import "slices"

// The page lists this many, and report.json all.
const mostCasesOfRule, mostStreams = 5, 500

type inspectionPage struct {
	Rules       []brokenRule
	Streams     []Stream
	MoreStreams int64
	Capture     Capture
}

// brokenRule is the findings that want the same.
type brokenRule struct {
	Level        Level
	Want, Clause string
	Cases        []FrameFinding
	More         int64
}

func (r *Report) inspectionPage() *inspectionPage {
	in := r.Inspection
	if in == nil {
		return nil
	}
	shown := min(len(in.Streams), mostStreams)
	p := &inspectionPage{Streams: in.Streams[:shown], MoreStreams: int64(len(in.Streams) - shown), Capture: Capture{Ladder: in.Ladder}}
	for _, level := range []Level{Error, Warning} {
		for _, s := range r.Steps {
			for _, first := range s.Findings { // one for each rule
				if first.Level != level {
					continue
				}
				cases := slices.DeleteFunc(slices.Clone(in.Findings), func(f FrameFinding) bool { return f.Level != level || f.Want != first.Want })
				n := min(len(cases), mostCasesOfRule)
				p.Rules = append(p.Rules, brokenRule{level, first.Want, s.Clause, cases[:n], int64(len(cases) - n)})
			}
		}
	}
	return p
}
