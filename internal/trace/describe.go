package trace

import (
	"fmt"
	"strings"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/ladder"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
)

// maxLabel bounds what a peer's method or reason phrase takes of a label.
const maxLabel = 60

// label returns the message's name and, where that says little, what it is for.
func (e *Entry) label() (name, gist string) {
	name = e.Name()
	switch {
	case e.Request() != nil:
		gist = gistOf(e.Body())
	case e.Response() != nil:
		name, gist = name+" "+e.Response().Reason, string(e.Response().CSeq().MethodName)
	case e.HTTP != nil:
		gist = e.HTTP.Path
	case e.MB2C != nil:
		gist = e.MB2C.Purpose()
	}
	return clip(name, maxLabel), clip(gist, maxLabel)
}

func clip(text string, most int) string {
	if len(text) > most {
		return strings.ToValidUTF8(text[:most], "") + "…"
	}
	return text
}

func gistOf(body mcsip.Body) string {
	switch status := body.ListeningStatus(); {
	case body.Coordination != nil:
		return body.Coordination.Name()
	case body.Announcements() != nil:
		return "bearer announcement"
	case status != nil && status.Listening:
		return "listening"
	case status != nil:
		return "not listening"
	case body.Usage != nil && body.Usage.Suspension != nil:
		return "suspension report"
	case body.Location != nil && body.Location.Report != nil:
		return "location report"
	case body.Location != nil:
		return "location request"
	case body.Presence != nil:
		return "affiliation"
	case body.Settings != nil:
		return "settings"
	}
	return ""
}

type fieldList []ladder.Field

func (l *fieldList) add(name, value string) {
	if value != "" {
		*l = append(*l, ladder.Field{Name: name, Value: value})
	}
}

// fields returns what was decoded: all of a binary message, and the key values of one that is text.
func (e *Entry) fields() []ladder.Field {
	var l fieldList
	if e.Inner != nil {
		l.add("Subchannel", e.Inner.Dst.String())
	}
	switch {
	case e.Indication != nil:
		l.add("Group", e.Indication.Group)
		l.add("User", e.Indication.User)
	case e.SIP() != nil:
		read := e.Evidence()
		l.add("Group", read.Group)
		l.add("User", read.User)
		l.add("TMGI", read.TMGI)
	case e.MB2C != nil:
		l.add("Command", fmt.Sprintf("%d of application %d", e.MB2C.Command, e.MB2C.Application))
		for _, line := range mb2c.Describe(e.Bytes) {
			l = append(l, ladder.Field{Name: line.Name, Value: line.Value, Depth: line.Depth})
		}
	case e.Control != nil:
		l.add("Name", fmt.Sprintf("%s, subtype %d", e.Control.Type.Name(), e.Control.Type.Subtype()))
		if e.Control.AckRequired {
			l.add("Acknowledgement", "required")
		}
		l.add("Sender SSRC", fmt.Sprintf("0x%08x", e.Control.SSRC))
		for name, value := range e.Control.Describe() {
			l = append(l, ladder.Field{Name: name, Value: value})
		}
	case e.RTP != nil:
		l.add("SSRC", fmt.Sprintf("0x%08x", e.RTP.SSRC))
		l.add("Payload type", fmt.Sprint(e.RTP.PayloadType))
		l.add("Sequence number", fmt.Sprint(e.RTP.SequenceNumber))
		l.add("Timestamp", fmt.Sprint(e.RTP.Timestamp))
	}
	if err := e.Err(); err != nil {
		l.add(Unreadable, err.Error())
	}
	return l
}

// Unreadable names the field that has a decoder's error.
const Unreadable = "Cannot be read"

func wayOf(iface edge.Interface) ladder.Way {
	switch iface {
	case edge.MB2U:
		return ladder.Tunnel
	case edge.M1, edge.Radio:
		return ladder.Multicast
	default:
		return ladder.Unicast
	}
}

// Row returns the entry as an arrow that has no ends yet. Its bytes are the entry's.
func (e *Entry) Row() ladder.Row {
	row := ladder.Row{Way: wayOf(e.Interface), Media: e.RTP != nil, Time: e.Time}
	row.Label, row.Gist = e.label()
	var l fieldList
	if e.Indication != nil {
		row.Way = ladder.Local
	} else {
		l.add("Interface", string(e.Interface))
		l.add("Source", e.Src.String())
		l.add("Destination", e.Dst.String())
		if e.Dst.Addr().IsMulticast() {
			row.Way = ladder.Multicast
		}
	}
	row.Detail = ladder.Detail{Fields: append(l, e.fields()...), Bytes: e.Bytes, IsText: e.Interface == edge.SIP || e.Interface == edge.HTTP}
	return row
}

// Fold lets media, and what is only sent again and again, share an arrow.
func (e *Entry) Fold() ladder.Fold {
	fold := ladder.Fold{Src: e.Src, Dst: e.Dst}
	if e.Inner != nil {
		fold.Inner = e.Inner.Dst
	}
	switch {
	case e.RTP != nil:
		fold.Stream = e.RTP.SSRC
	case e.Indication != nil:
		fold.Kind, fold.Stream = string(e.From)+" "+e.Name(), e.Indication.SSRC
	case e.Control != nil && e.Inner != nil && !e.Control.Type.IsArbitration():
		fold.Kind = e.Name() + string(e.Inner.Payload)
	case e.original != nil:
		fold.Kind = fmt.Sprint("again ", e.original.Index)
	case e.SIP() == nil && e.HTTP == nil && e.MB2C == nil && e.Control == nil:
		fold.Kind = e.Name()
	default:
		return ladder.Fold{}
	}
	return fold
}
