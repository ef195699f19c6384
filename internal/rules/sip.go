package rules

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

const service = mc.MCPTT

func (c *checker) request(req *sip.Request, body mcsip.Body) {
	if body.Usage == nil {
		return
	}
	accepted, _ := url.PathUnescape(strings.Join(mcsip.Values(req, "Accept-Contact"), ","))
	c.must(strings.Contains(accepted, service.ICSI()), "Accept-Contact with "+service.ICSI(), fmt.Sprintf("%q", accepted))
	c.must(body.Info != nil && body.Info.RequestURI != "", "an info part that names the user beside the MBMS usage part", "none")
	if status := body.ListeningStatus(); status != nil {
		c.listening(req, status)
	}
	if announcements := body.Announcements(); announcements != nil {
		asserted := mcsip.Value(req, "P-Asserted-Service")
		c.must(asserted == service.ICSI(), "P-Asserted-Service: "+service.ICSI(), fmt.Sprintf("%q", asserted))
		c.must(mcsip.Value(req, "P-Asserted-Identity") != "", "P-Asserted-Identity, to which reports go", "none")
		for _, a := range announcements {
			if len(a.Areas) > 0 {
				c.announcement(a, body.SDP)
			}
		}
	}
}

// listening follows TS 24.379 14.3.3.2.
func (c *checker) listening(req *sip.Request, status *mcxml.ListeningStatus) {
	c.must(len(status.TMGIs) > 0, "a TMGI in the listening report", "none")
	c.must(status.SessionID != "" || status.GeneralPurpose != nil, "session-id or general-purpose in the listening report", "neither")
	named := mcsip.Value(req, "P-Preferred-Service") == service.ICSI() || mcsip.Value(req, "P-Asserted-Service") == service.ICSI()
	c.should(named, "P-Preferred-Service: "+service.ICSI(), "none")
}

// announcement follows TS 24.379 14.2.2.2.
func (c *checker) announcement(a mcxml.Announcement, session *sdp.Session) {
	if session == nil {
		c.must(false, "an SDP part in the announcement", "none")
		return
	}
	audio := slices.IndexFunc(session.Media, func(m sdp.Media) bool { _, ok := m.AMRWB(); return ok })
	c.must(audio >= 0, "an audio line with bandwidth-efficient AMR-WB in the announced SDP", "none")
	controls := slices.DeleteFunc(slices.Clone(session.Media), func(m sdp.Media) bool { return !m.IsControl(service) })
	if audio >= 0 && !session.Media[audio].Has("rtcp-mux") {
		c.must(len(controls) >= 2, "a=rtcp-mux on the announced audio line, or a floor control line of its own", "neither")
	}
	if a.GPMS == nil {
		return // a bearer for media only
	}
	_, found := session.GeneralPurpose(service, *a.GPMS)
	c.must(found, "an MCPTT line with a multicast address and a port in the announced SDP", "none")
	// The base of m-line numbers is not specified.
	line, _ := session.Line(int(*a.GPMS))
	c.should(!found || line.IsControl(service) && line.Address.IsMulticast(),
		"GPMS to be the number of the general purpose line, counting all m-lines from 1", fmt.Sprint(*a.GPMS))
}
