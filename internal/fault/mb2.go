package fault

import (
	"net/netip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

func mb2() []Fault {
	var (
		gaa         = trace.MB2C("GAA")
		allocated   = where(gaa, func(e *trace.Entry) bool { return e.MB2C.Allocated != nil })
		deallocated = where(gaa, func(e *trace.Entry) bool { return e.MB2C.Deallocated != nil })
		served      = where(gaa, func(e *trace.Entry) bool { return e.MB2C.BearerResponses != nil })
		granted     = where(served, func(e *trace.Entry) bool { return e.MB2C.BearerResponses[0].Result.OK() })
		refused     = where(served, func(e *trace.Entry) bool { return !granted.Matches(e) })
		renewal     = where(trace.MB2C("GAR"), func(e *trace.Entry) bool { return e.MB2C.Allocate != nil && e.MB2C.Allocate.Renew != nil })
		stop        = where(trace.MB2C("GAR"), func(e *trace.Entry) bool { return e.MB2C.Bearers != nil && e.MB2C.Bearers[0].Indication == mb2c.Stop })

		unsupported = diameter(func(m *mb2c.Message) { m.Result = mb2c.CommandUnsupported })
		responds    = func(edit func(*mb2c.BearerResponse)) change {
			return diameter(func(m *mb2c.Message) { edit(&m.BearerResponses[0]) })
		}
		result = func(r mb2c.BearerResult) change { return responds(func(b *mb2c.BearerResponse) { b.Result = r }) }
	)
	of := func(step, name, description string, match trace.Match, c change) Fault {
		return sends(step, name, description, lab.BMSC, match, c)
	}
	return []Fault{
		of("capabilities", "cea-other-application", "the CEA advertises Rx in place of MB2-C", trace.MB2C("CEA"),
			diameter(func(m *mb2c.Message) { m.Applications = []uint32{16777236} })),
		of("watchdog", "watchdog-unsupported", "the DWR is refused", trace.MB2C("DWA"), unsupported),
		of("disconnect", "disconnect-unsupported", "the DPR is refused", trace.MB2C("DPA"), unsupported),
		of("allocation", "tmgi-mnc-swapped", "the TMGIs have the digits of the MNC in the wrong order", allocated, diameter(func(m *mb2c.Message) {
			for i := range m.Allocated.TMGIs {
				m.Allocated.TMGIs[i].PLMN = mbms.NewPLMN("001", "10")
			}
		})),
		of("renewal", "renewal-gives-new-tmgi", "a renewal is answered with another TMGI", allocated,
			once(renewal, diameter(func(m *mb2c.Message) { m.Allocated.TMGIs[0] = strangeTMGI }))),
		of("renewal-refused", "renewal-fails-silently", "the refusal has no result bits", allocated, diameter(func(m *mb2c.Message) { m.Allocated.Result = 0 })),
		of("deallocation", "tmgi-never-freed", "a bearer is granted on the freed TMGI", refused, result(mb2c.BearerSuccess)),
		of("deallocation-refused", "frees-any-tmgi", "freeing an unknown TMGI succeeds", deallocated,
			diameter(func(m *mb2c.Message) { m.Deallocated[0].Result = mb2c.DeallocationSuccess })),
		of("expiry", "renewal-has-no-effect", "the renewed TMGI expires with the other", trace.MB2C("GNR"), diameter(func(m *mb2c.Message) {
			m.Expired = append(m.Expired, mbms.TMGI{ServiceID: 1, PLMN: mbms.TestPLMN})
		})),
		of("expiry", "expires-at-once", "a TMGI's expiry is told as soon as it is allocated", allocated, both(keep, diameter(func(m *mb2c.Message) {
			*m = mb2c.Message{
				Command: mb2c.GCSNotification, Request: true, Proxiable: true, Application: m.Application, HopByHop: ^m.HopByHop, EndToEnd: ^m.EndToEnd,
				SessionID: m.SessionID, Origin: m.Origin, Destination: m.Origin, Expired: m.Allocated.TMGIs,
			}
		}))),
		of("activation", "bmsc-address-unspecified", "the BMSC-Address is the wildcard that the BM-SC listens on", granted, responds(func(b *mb2c.BearerResponse) {
			b.UserPlane = netip.AddrPortFrom(netip.IPv4Unspecified(), b.UserPlane.Port())
		})),
		of("activation-without-tmgi", "new-tmgi-untold", "the response does not name the TMGI", granted, responds(func(b *mb2c.BearerResponse) { b.TMGI = nil })),
		of("modification", "new-area-ignored", "the added area does not count as covered", refused, result(mb2c.BearerSuccess)),
		of("deactivation", "stops-twice", "a bearer that has stopped can be stopped again", refused, result(mb2c.BearerSuccess)),
		of("delivery", "bmsc-sends-twice", "each packet goes into the radio twice", trace.RTP().On(edge.M1), doubled),
		of("unknown-tmgi", "refusal-as-zero", "a refusal has the result 0, which reads as success", refused, result(0)),
		of("unknown-area", "area-bit-off-by-one", "the refusal has the bit below the right one", refused, result(mb2c.BearerQoSRefused)),
		of("unknown-flow", "stops-any-flow", "the flow identifier is not looked at", refused, result(mb2c.BearerSuccess)),
		of("overlapping-area", "overlap-as-system-error", "the refusal says system error", refused, result(mb2c.BearerSystemError)),
		of("incomplete-request", "refusal-without-response", "the answer says 2001 and has no MBMS-Bearer-Response", refused,
			diameter(func(m *mb2c.Message) { m.BearerResponses = nil })),
		of("foreign-tmgi", "owner-not-checked", "any server may stop a bearer", refused, result(mb2c.BearerSuccess)),
		of("capacity", "area-capacity-never-freed", "the area stays full after its bearer has stopped", granted, once(stop, func(s sending) []edge.Message {
			if s.MB2C.BearerResponses[0].UserPlane.IsValid() {
				return result(mb2c.BearerResourcesExceeded)(s)
			}
			return keep(s)
		})),
	}
}
