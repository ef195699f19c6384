package fault

import (
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

func mbsfnContinuity() []Fault {
	var (
		moved     = trace.Indication(client2, mc.CellChanged)
		ofBoth    = where(trace.ListeningReport(), func(e *trace.Entry) bool { return len(e.Body().ListeningStatus().TMGIs) == 2 })
		ofLoss    = where(trace.ListeningReport(), func(e *trace.Entry) bool { return !e.Body().ListeningStatus().Listening })
		lastOnly  = listening(func(l *mcxml.ListeningStatus) { l.TMGIs = l.TMGIs[1:] })
		firstArea = once(moved, sipBody(func(b *mcsip.Body) { b.Location.Report.Area = new(areaA) }))
	)
	return []Fault{
		renders("1", "bearer-media-choppy", "the client plays only part of what the bearer brings", 0, trace.Message(), inPart),
		sends("2", "quality-in-percent", "the reception quality is a percentage", client2, bearerReport, listening(func(l *mcxml.ListeningStatus) { l.Quality = new(uint8(100)) })),
		sends("3", "second-bearer-differs", "the second bearer does not carry the same media", server1, onBearer, once(moved, towardsB(truncated))),
		sends("4", "reports-old-area", "the location report has the area that the client came from", client2, trace.LocationReport(), firstArea),
		sends("5", "announces-old-area", "TMGI 2 is announced with the areas of TMGI 1", server1, announcement.To(client2),
			once(moved, announces(func(a *mcxml.Announcement) { a.Areas = []mbms.ServiceArea{areaA} }))),
		sends("6", "reports-newest-only", "the client reports TMGI 2 alone while it hears both", client2, ofBoth, lastOnly),
		renders("7", "renders-both-bearers", "the client plays each packet once for each bearer", 1, ofBoth.From(client2), twice),
		renders("8", "stays-on-lost-bearer", "the client's media breaks up when the first bearer is gone", 2, moved, inPart),
		sends("9", "reports-wrong-loss", "the client reports a bearer lost that it never had", client2, ofLoss, reportsOther),
		sends("10", "unicast-after-loss", "losing one of two bearers brings unicast", server1, onBearer, once(ofLoss.From(client2), towardsB(both(keep, unicastTo(client2))))),

		sends("location-on-demand", "asks-only-once", "the server does not ask again, and so misses the move", server1, trace.Post(""), once(moved, httpBody("client-2", "client-1"))),
		sends("location-direct", "direct-old-area", "the location report has the area that the client came from", client2, trace.LocationReport(), firstArea),
		sends("already-announced", "forgets-announcement", "the client has forgotten the bearer that it left", client2, ofBoth, lastOnly),
		sends("quality-switch", "switches-on-loss", "unicast starts only after packets are lost", server1, atWrap(unicastMedia.To(client2)), drop),
		renders("loss-repair", "no-repair", "the client plays one bearer, with its losses", 1, moved, inPart),
		sends("multiplexed-groups", "groups-mixed", "the second group's media also goes to the first's stream", server1, onBearer, both(keep, toFirstStream)),
		renders("signalling-bearer", "crossing-breaks-up", "the media breaks up when the client crosses", 2, moved, inPart),
		{Step: "signalling-bearer", Name: "reports-each-crossing", Description: "the client reports although the signalling bearer covers both areas", role: client2,
			show: func(i mc.Indication, l *lab.Lab) []mc.Indication {
				if moves := l.Trace.All(moved); len(moves) > 0 && len(l.Trace.All(callReport.From(client2).After(moves[0]))) == 0 {
					for _, m := range replay(callReport, anew)(sending{Entry: &trace.Entry{From: client2}, trace: l.Trace}) {
						l.Host(client2).Emit(m)
					}
				}
				return []mc.Indication{i}
			}},
		sends("signalling-bearer-unicast", "lack-reported-for-other", "the client reports the lack for a TMGI that the Map did not name", client2, ofLoss, reportsOther),
	}
}

// towardsB changes only what goes into the bearer that was activated for area B.
func towardsB(c change) change {
	return func(s sending) []edge.Message {
		for _, gar := range s.trace.All(where(activation, func(e *trace.Entry) bool { return e.MB2C.Bearers[0].Areas[0] == areaB })) {
			if len(s.trace.All(where(trace.AnswerTo(gar), func(e *trace.Entry) bool { return e.MB2C.BearerResponses[0].UserPlane == s.Dst }))) > 0 {
				return c(s)
			}
		}
		return keep(s)
	}
}
