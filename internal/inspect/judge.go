package inspect

import (
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/packet"
	"github.com/mbmslab/mbmslab/internal/rules"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/reports"
)

// judge checks and lists what a datagram or a message of a stream holds. It
// reports whether all of that could be decoded.
func (in *inspector) judge(s subject, h hop, b []byte, at packet.Seen) (decoded bool) {
	decoded = true
	var found []reports.Finding
	for _, e := range trace.Decode(edge.Message{Interface: h.carries(s), TCP: h.link == overTCP, Src: h.Src, Dst: h.Dst, Bytes: b}) {
		in.tally.checked[s]++
		earlier := len(found)
		for _, f := range rules.Check(e) {
			if e.Err() != nil {
				f.Got = unquoted(f.Got, b)
			}
			// A fault of the datagram is found with each message in it.
			if !slices.Contains(found, f) {
				found = append(found, f)
				in.tally.add(s, at.Frame, f)
			}
		}
		in.drawing.message(e, at, found[earlier:])
		decoded = decoded && e.Err() == nil
		if e.SIP() == nil && e.MB2C == nil && e.Control == nil {
			continue
		}
		in.learn(e)
		d := e.Evidence()
		in.list(reports.Message{
			Frame: at.Frame, Time: listable(at), Protocol: d.Protocol, Type: presentable(d.Type), Path: h.path(s),
			Binding: presentable(d.Binding), Group: presentable(d.Group), User: presentable(d.User), TMGI: d.TMGI, SSRC: d.SSRC,
		})
	}
	return decoded
}

// listable leaves out a time that RFC 3339 cannot express.
func listable(at packet.Seen) time.Time {
	if t := at.Time.UTC(); t.Year() > 0 && t.Year() <= 9999 {
		return t
	}
	return time.Time{}
}
