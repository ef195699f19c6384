package trace

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/ladder"
)

// sighting is the same for a message on M1 and for each listener's hearing of it.
type sighting struct {
	frame int
	name  string
}

// drawing is a trace on its way to a ladder.
type drawing struct {
	ladder.Builder
	bmsc      edge.Role
	listeners map[int][]string // by frame
	steps     map[*Entry][]string
	remarks   map[*Entry][]ladder.Remark
	unplaced  []Remark // in no frame, by their point in the trace
}

// Ladder draws the trace with what the steps made of it. bmsc is the role at the far end of MB2.
func (t *Trace) Ladder(bmsc edge.Role, readings []Reading) *ladder.Ladder {
	entries := t.allEntries()
	d := drawing{bmsc: bmsc, listeners: map[int][]string{}, steps: map[*Entry][]string{}, remarks: map[*Entry][]ladder.Remark{}}
	onAir := map[sighting]*Entry{}
	for _, e := range entries {
		if e.Interface == edge.M1 {
			onAir[sighting{e.Frame, e.Name()}] = e
		} else if e.Interface == edge.Radio && !slices.Contains(d.listeners[e.Frame], string(e.To)) {
			d.listeners[e.Frame] = append(d.listeners[e.Frame], string(e.To))
			slices.Sort(d.listeners[e.Frame])
		}
	}
	for _, r := range readings {
		for _, e := range r.Cited {
			if e.Interface == edge.Radio {
				e = onAir[sighting{e.Frame, e.Name()}]
			}
			d.steps[e] = withStep(d.steps[e], r.Step)
		}
		for _, remark := range r.Remarks {
			d.place(remark, entries)
		}
	}
	slices.SortStableFunc(d.unplaced, func(a, b Remark) int { return cmp.Compare(a.At, b.At) })
	for _, e := range entries {
		d.remarksUpTo(Mark(e.Index))
		// A client tells its user much, and the steps say which of it matters.
		if e.Interface != edge.Radio && (e.Indication == nil || d.steps[e] != nil) {
			d.message(e)
		}
	}
	d.remarksUpTo(Mark(len(entries)))
	return d.Ladder("client", "load", "server")
}

func (t *Trace) allEntries() []*Entry {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.entries
}

// place gives a remark to a message in its frame: if there are several, to the last that its step cites.
func (d *drawing) place(r Remark, entries []*Entry) {
	var about *Entry
	for _, e := range entries {
		if r.Frame != 0 && e.Frame == r.Frame && e.Interface != edge.Radio && (about == nil || slices.Contains(d.steps[e], r.Step)) {
			about = e
		}
	}
	if about == nil {
		d.unplaced = append(d.unplaced, r)
	} else {
		d.remarks[about] = append(d.remarks[about], r.Remark)
	}
}

func (d *drawing) message(e *Entry) {
	fold, remarks := e.Fold(), d.remarks[e]
	if e.Interface == edge.M1 && fold != (ladder.Fold{}) {
		fold.Kind += fmt.Sprint(d.listeners[e.Frame]) // a new arrow shows where a listener comes or goes
	}
	row := d.Add(fold, int64(e.Frame), remarks != nil, func() ladder.Row {
		row := e.Row()
		row.From, row.Remarks = laneOf(e.From, e.Src), remarks
		if e.Interface == edge.M1 {
			if row.To = slices.Clone(d.listeners[e.Frame]); row.To == nil {
				row.Gist = "heard by nobody"
			}
		} else if e.Indication == nil {
			row.To = []string{laneOf(e.To, e.Dst)}
		}
		return row
	})
	if row != nil {
		for _, step := range d.steps[e] {
			row.Steps = withStep(row.Steps, step)
		}
	}
}

func laneOf(role edge.Role, addr netip.AddrPort) string {
	return cmp.Or(string(role), addr.Addr().String())
}

func (d *drawing) remarksUpTo(mark Mark) {
	for ; len(d.unplaced) > 0 && d.unplaced[0].At <= mark; d.unplaced = d.unplaced[1:] {
		r := d.unplaced[0]
		d.Add(ladder.Fold{}, 0, true, func() (row ladder.Row) {
			if r.Missing != nil {
				row = d.missing(*r.Missing)
			}
			row.Steps, row.Remarks = []string{r.Step}, []ladder.Remark{r.Remark}
			return row
		})
	}
}

// missing returns the arrow that a match would have found, with those ends that it names.
func (d *drawing) missing(m Match) ladder.Row {
	from, to := m.route.from, m.route.to
	row := ladder.Row{Missing: true, Way: wayOf(m.route.via), Label: m.route.name}
	switch {
	case m.route.local:
		row.Way = ladder.Local
	case row.Way == ladder.Multicast, m.route.via == edge.MB2C && from == "" && to != d.bmsc && to != "":
		from = d.bmsc
	case to == "" && from != d.bmsc && (m.route.via == edge.MB2U || m.route.via == edge.MB2C):
		to = d.bmsc
	}
	if row.From = string(from); to != "" {
		row.To = []string{string(to)}
	}
	return row
}
