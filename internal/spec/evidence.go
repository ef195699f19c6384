package spec

import (
	"cmp"
	"slices"

	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/reports"
)

// evidenceOf returns the frames that a step cited, and what was read from each.
func evidenceOf(cited []*trace.Entry) ([]int, []reports.Evidence) {
	frames, evidence := []int{}, []reports.Evidence{}
	for _, e := range slices.SortedFunc(slices.Values(cited), func(a, b *trace.Entry) int { return cmp.Or(a.Frame-b.Frame, a.Index-b.Index) }) {
		if e.Frame != 0 {
			frames, evidence = append(frames, e.Frame), append(evidence, describe(e))
		}
	}
	return slices.Compact(frames), evidence
}

func isOwnBinding(e *trace.Entry) bool { return e.HTTP != nil || e.Body().Coordination != nil }

func describe(e *trace.Entry) reports.Evidence {
	d := reports.Evidence{Frame: e.Frame, From: string(e.From), To: string(e.To), Interface: string(e.Interface), Type: e.Name()}
	switch {
	case e.SIP() != nil:
		d.Protocol = "sip"
		describeBody(&d, e.Body())
	case e.HTTP != nil:
		d.Protocol = "http"
	case e.MB2C != nil:
		d.Protocol = "mb2c"
		describeMB2C(&d, e.MB2C)
	case e.Control != nil:
		d.Protocol, d.Type, d.SSRC = "media-control", e.Control.Type.Slug(), &e.Control.SSRC
		describeControl(&d, *e.Control)
	case e.RTP != nil:
		d.Protocol, d.SSRC, d.Sequence = "rtp", &e.RTP.SSRC, &e.RTP.SequenceNumber
	default:
		d.Protocol = "unknown"
	}
	return d
}

func describeBody(d *reports.Evidence, body mcsip.Body) {
	if announcements := body.Announcements(); announcements != nil {
		d.TMGI = announcements[0].TMGI.String()
	} else if status := body.ListeningStatus(); status != nil && status.TMGIs != nil {
		d.TMGI = status.TMGIs[0].String()
	}
	if m := body.Coordination; m != nil {
		if d.Binding, d.Group = m.Name(), m.Group; m.TMGI != nil {
			d.TMGI = m.TMGI.String()
		}
	}
	switch info := body.Info; {
	case info == nil:
	case info.CallingGroup == "" && (info.SessionType != "" || info.CallingUser != ""): // on its way to the controlling server
		d.Group, d.User = info.RequestURI, info.CallingUser
	default:
		d.Group, d.User = info.CallingGroup, info.RequestURI
	}
}

func describeMB2C(d *reports.Evidence, m *mb2c.Message) {
	if len(m.Bearers) > 0 && m.Bearers[0].TMGI != nil {
		d.TMGI = m.Bearers[0].TMGI.String()
	} else if len(m.BearerResponses) > 0 && m.BearerResponses[0].TMGI != nil {
		d.TMGI = m.BearerResponses[0].TMGI.String()
	}
}

func describeControl(d *reports.Evidence, m mediactl.Message) {
	mapped, _ := mediactl.GroupID.In(m)
	connected, _ := mediactl.GroupIdentity.In(m)
	talker, _ := mediactl.GrantedParty.In(m)
	inviter, _ := mediactl.InvitingUser.In(m)
	d.Group, d.User = cmp.Or(mapped, connected), cmp.Or(talker, inviter)
	if tmgi, ok := mediactl.TMGI.In(m); ok {
		d.TMGI = tmgi.String()
	}
	if number, ok := mediactl.SequenceNumber.In(m); ok {
		d.Sequence = &number
	}
}
