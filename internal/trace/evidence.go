package trace

import (
	"cmp"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/reports"
)

// Evidence returns what a report says of the message.
func (e *Entry) Evidence() reports.Evidence {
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

// describeMB2C gives the first TMGI that the message names.
func describeMB2C(d *reports.Evidence, m *mb2c.Message) {
	note := func(tmgis ...mbms.TMGI) {
		if d.TMGI == "" && len(tmgis) > 0 {
			d.TMGI = tmgis[0].String()
		}
	}
	for _, b := range m.Bearers {
		if b.TMGI != nil {
			note(*b.TMGI)
		}
	}
	for _, b := range m.BearerResponses {
		if b.TMGI != nil {
			note(*b.TMGI)
		}
	}
	if m.Allocate != nil {
		note(m.Allocate.Renew...)
	}
	if m.Allocated != nil {
		note(m.Allocated.TMGIs...)
	}
	if m.Deallocate != nil {
		note(m.Deallocate.TMGIs...)
	}
	for _, freed := range m.Deallocated {
		note(freed.TMGI)
	}
	for _, event := range m.Events {
		note(event.TMGI)
	}
	note(m.Expired...)
}

func describeControl(d *reports.Evidence, m mediactl.Message) {
	mapped, _ := mediactl.GroupID.In(m)
	connected, _ := mediactl.GroupIdentity.In(m)
	talker, _ := mediactl.GrantedParty.In(m)
	inviter, _ := mediactl.InvitingUser.In(m)
	user, _ := mediactl.UserID.In(m)
	d.Group, d.User = cmp.Or(mapped, connected), cmp.Or(talker, inviter, user)
	if tmgi, ok := mediactl.TMGI.In(m); ok {
		d.TMGI = tmgi.String()
	}
	if number, ok := mediactl.SequenceNumber.In(m); ok {
		d.Sequence = &number
	}
}
