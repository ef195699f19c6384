package rules

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// version follows RFC 3261 7.1. The parser takes anything that starts with "SIP".
func (c *checker) version(version string) {
	c.must(strings.EqualFold(version, "SIP/2.0"), "the version SIP/2.0", version)
}

func (c *checker) response(res *sip.Response) {
	c.version(res.SipVersion)
	c.must(res.StatusCode >= 100 && res.StatusCode <= 699, "a status code from 100 to 699", fmt.Sprint(res.StatusCode))
}

func (c *checker) request(req *sip.Request, body mcsip.Body) {
	c.version(req.SipVersion)
	method := req.CSeq().MethodName
	c.must(strings.EqualFold(string(method), string(req.Method)), "the request's own method in CSeq", fmt.Sprintf("%s in %s", method, req.Method))
	if body.Coordination != nil {
		c.coordination(body)
	}
	if body.Usage == nil {
		return
	}
	service := mcsip.ServiceOf(req)
	accepted, _ := url.PathUnescape(strings.Join(mcsip.Values(req, "Accept-Contact"), ","))
	c.must(strings.Contains(accepted, service.ICSI()), "Accept-Contact with "+service.ICSI(), fmt.Sprintf("%q", accepted))
	c.must(body.Info != nil && body.Info.RequestURI != "", "an info part that names the user beside the MBMS usage part", "none")
	if status := body.ListeningStatus(); status != nil {
		c.listening(service, req, status)
	}
	if announcements := body.Announcements(); announcements != nil {
		asserted := mcsip.Value(req, "P-Asserted-Service")
		c.must(asserted == service.ICSI(), "P-Asserted-Service: "+service.ICSI(), fmt.Sprintf("%q", asserted))
		c.must(mcsip.Value(req, "P-Asserted-Identity") != "", "P-Asserted-Identity, to which reports go", "none")
		for _, a := range announcements {
			if len(a.Areas) > 0 {
				c.announcement(service, a, body.SDP)
			}
		}
	}
}

// listening follows TS 24.379 14.3.3.2.
func (c *checker) listening(service mc.Service, req *sip.Request, status *mcxml.ListeningStatus) {
	c.must(len(status.TMGIs) > 0, "a TMGI in the listening report", "none")
	c.must(status.SessionID != "" || status.GeneralPurpose != nil, "session-id or general-purpose in the listening report", "neither")
	if status.Quality != nil {
		c.must(*status.Quality <= mbms.BestQuality, "a reception quality from 0 to 5", fmt.Sprint(*status.Quality))
	}
	named := mcsip.Value(req, "P-Preferred-Service") == service.ICSI() || mcsip.Value(req, "P-Asserted-Service") == service.ICSI()
	c.should(named, "P-Preferred-Service: "+service.ICSI(), "none")
}

// announcement follows TS 24.379 14.2.2.2.
func (c *checker) announcement(service mc.Service, a mcxml.Announcement, session *sdp.Session) {
	if session == nil {
		c.must(false, "an SDP part in the announcement", "none")
		return
	}
	main := slices.IndexFunc(session.Media, func(m sdp.Media) bool { _, ok := m.PayloadType(service.Main()); return ok })
	c.must(main >= 0, fmt.Sprintf("the %v line, with its mandatory codec, in the announced SDP", service.Main()), "none")
	controls := slices.DeleteFunc(slices.Clone(session.Media), func(m sdp.Media) bool { return !m.IsControl(service) })
	if service == mc.MCPTT && main >= 0 && !session.Media[main].Has("rtcp-mux") {
		c.must(len(controls) >= 2, "a=rtcp-mux on the announced audio line, or a floor control line of its own", "neither")
	}
	if a.GPMS == nil {
		return // a bearer for media only
	}
	_, found := session.GeneralPurpose(service, *a.GPMS)
	c.must(found, "a control line with a multicast address and a port in the announced SDP", "none")
	// The base of m-line numbers is not specified.
	line, _ := session.Line(int(*a.GPMS))
	c.should(!found || line.IsControl(service) && line.Address.IsMulticast(),
		"GPMS to be the number of the general purpose line, counting all m-lines from 1", fmt.Sprint(*a.GPMS))
}
