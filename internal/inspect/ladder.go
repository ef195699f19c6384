package inspect

import (
	"net/netip"

	"github.com/mbmslab/mbmslab/internal/ladder"
	"github.com/mbmslab/mbmslab/internal/packet"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/reports"
)

// drawing is the ladder of the capture so far.
type drawing struct {
	ladder.Builder
	latest *ladder.Row // of the latest message; nil if it had no room
	shown  map[string]int
}

// maxRemarksOfRule keeps a fault that is in every packet from taking the ladder's room.
const maxRemarksOfRule = 10

func (d *drawing) message(e *trace.Entry, at packet.Seen, findings []reports.Finding) {
	var remarks []ladder.Remark
	for _, f := range findings {
		if d.shown[f.Want] < maxRemarksOfRule {
			d.shown[f.Want]++
			remarks = append(remarks, ladder.Remark{Warning: f.Level == reports.Warning, Want: f.Want, Got: presentable(f.Got)})
		}
	}
	d.latest = d.Add(e.Fold(), at.Frame, remarks != nil, func() ladder.Row {
		row := e.Row()
		row.From, row.To = laneOf(e.Src, e.Dst), []string{laneOf(e.Dst, e.Src)}
		row.Time, row.Remarks = listable(at), remarks
		withhold(&row, e.Err() == nil)
		return row
	})
}

// include adds the packets that a stream had before it proved itself to the arrow that it has just got.
func (d *drawing) include(earlier int64) {
	if d.latest != nil && d.latest.Media {
		d.latest.Count += earlier
	}
}

// laneOf gives each host a lane, or each socket where a host talks to itself.
func laneOf(end, other netip.AddrPort) string {
	switch {
	case end.Addr().IsMulticast():
		return "multicast"
	case end.Addr() == other.Addr():
		return end.String()
	}
	return end.Addr().String()
}
