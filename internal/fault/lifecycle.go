package fault

import (
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

func bearerLifecycle() []Fault {
	var (
		gar = func(test func(*mb2c.Message) bool) trace.Match {
			return where(trace.MB2C("GAR"), func(e *trace.Entry) bool { return test(e.MB2C) })
		}
		asking = func(i mb2c.Indication) trace.Match {
			return gar(func(m *mb2c.Message) bool { return m.Bearers != nil && m.Bearers[0].Indication == i })
		}
		request = func(edit func(*mb2c.BearerRequest)) change {
			return diameter(func(m *mb2c.Message) { edit(&m.Bearers[0]) })
		}
		cancellation = where(trace.Announcement(), func(e *trace.Entry) bool { return e.Body().SDP == nil })
		refusal      = where(trace.MB2C("GAA"), func(e *trace.Entry) bool { return e.MB2C.BearerResponses != nil })
		notice       = trace.MB2C("GNR")
	)
	of := func(step, name, description string, match trace.Match, c change) Fault {
		return sends(step, name, description, server1, match, c)
	}
	return []Fault{
		of("pre-established", "allocated-tmgi-unused", "the activation does not name the TMGI that was allocated", activation,
			request(func(r *mb2c.BearerRequest) { r.TMGI = nil })),
		of("pre-established-without-tmgi", "announces-own-guess", "the announcement has another TMGI than the BM-SC picked", announcement, announcesOther),
		of("dynamic", "dynamic-bearer-non-gbr", "the activation asks for QCI 69, which has no guaranteed bit rate", activation,
			request(func(r *mb2c.BearerRequest) { r.QoS.QCI = 69 })),
		of("dynamic-without-tmgi", "zero-tmgi-for-none", "the activation has a TMGI of zeros in place of none", activation,
			request(func(r *mb2c.BearerRequest) { r.TMGI = &mbms.TMGI{PLMN: mbms.TestPLMN} })),
		of("refused-activation", "refusal-taken-for-success", "a refused bearer counts as up, so no media goes by unicast", unicastMedia, once(refusal, drop)),
		of("area-change", "modifies-with-new-area-only", "the modification lists just the added area", asking(mb2c.Update),
			request(func(r *mb2c.BearerRequest) { r.Areas = []mbms.ServiceArea{areaB} })),
		of("priority-change", "priority-scale-reversed", "an emergency gets Priority-Level 15, the lowest", asking(mb2c.Update),
			request(func(r *mb2c.BearerRequest) { r.QoS.Priority = 15 })),
		of("renewal", "renews-wrong-tmgi", "the renewal names another TMGI", gar(func(m *mb2c.Message) bool { return m.Allocate != nil && m.Allocate.Renew != nil }),
			diameter(func(m *mb2c.Message) { m.Allocate.Renew[0] = strangeTMGI })),
		of("deactivation", "stop-without-flow", "the deactivation has no flow identifier", asking(mb2c.Stop), request(func(r *mb2c.BearerRequest) { r.Flow = nil })),
		of("deactivation-keeping-tmgi", "stop-frees-tmgi", "the deactivation frees the TMGI too", asking(mb2c.Stop), diameter(func(m *mb2c.Message) {
			m.Deallocate = &mb2c.DeallocationRequest{TMGIs: []mbms.TMGI{*m.Bearers[0].TMGI}}
		})),
		of("announcement-cancelled", "cancels-wrong-tmgi", "the cancellation names another TMGI", cancellation, announcesOther),
		of("expiry", "expiry-ignored", "no media goes by unicast after the TMGI has expired", unicastMedia, once(notice, drop)),
		of("termination", "notification-unsupported", "the GNR is refused as an unknown command", trace.MB2C("GNA"),
			diameter(func(m *mb2c.Message) { m.Result = mb2c.CommandUnsupported })),
		of("bmsc-restart", "no-announcement-after-restart", "the new bearer is not announced", announcement, func(s sending) []edge.Message {
			if len(s.trace.All(trace.MB2C("CEA"))) > 1 {
				return nil
			}
			return keep(s)
		}),
		of("suspension", "suspension-ignored", "no media goes by unicast after the report", unicastMedia, once(trace.SuspensionReport(), drop)),
		of("suspension", "suspension-reports-forbidden", "the announcement forbids suspension reports", announcement,
			announces(func(a *mcxml.Announcement) { a.ReportSuspension = new(false) })),
		of("not-listening", "one-report-unicast-for-all", "one listener's report brings unicast to the others too", unicastMedia.To(client2), both(keep, unicastTo(client3))),
	}
}
