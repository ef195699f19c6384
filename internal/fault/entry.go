package fault

import (
	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
)

func clientEntry() []Fault {
	affiliation := where(trace.Request(sip.PUBLISH), func(e *trace.Entry) bool { return e.Body().Presence != nil })
	acceptance := where(trace.Message(), func(e *trace.Entry) bool { return e.Response() != nil && e.Response().CSeq().MethodName == sip.MESSAGE })
	return []Fault{
		sends("registration", "contact-without-tags", "the Contact has no feature tags", client1, trace.Request(sip.REGISTER),
			sipMessage(func(msg sip.Message, _ *mcsip.Body) { msg.(*sip.Request).Contact().Params = nil })),
		sends("location", "first-location-no-area", "the location report has the cell but no service area", client1, trace.LocationReport(),
			sipBody(func(b *mcsip.Body) { b.Location.Report.Area = nil })),
		sends("affiliation", "affiliation-as-public-identity", "the PIDF entity is the public identity, not the MCPTT ID", client1, affiliation,
			sipMessage(func(msg sip.Message, b *mcsip.Body) { b.Presence.User = msg.From().Address.String() })),
		sends("chat-join", "join-without-client-id", "the INVITE has no client ID", client1, trace.Request(sip.INVITE),
			sipBody(func(b *mcsip.Body) { b.Info.ClientID = "" })),
		sends("announcement", "announcement-refused", "the client answers the announcement with 415", client1, acceptance,
			once(announcement, sipMessage(func(msg sip.Message, _ *mcsip.Body) {
				msg.(*sip.Response).StatusCode, msg.(*sip.Response).Reason = sip.StatusUnsupportedMediaType, "Unsupported Media Type"
			}))),
		sends("listening-report", "first-report-wrong-tmgi", "the report names another TMGI", client1, bearerReport, reportsOther),
	}
}
