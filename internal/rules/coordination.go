package rules

import (
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// coordination checks the mandatory elements of docs/binding.md.
func (c *checker) coordination(body mcsip.Body) {
	m := body.Coordination
	has := func(present bool, what string) { c.must(present, what+" in the "+m.Name(), "none") }
	request, granted := m.Outcome == "", m.Outcome == mcxml.OK
	switch m.Operation {
	case mcxml.Discover:
		has(!request || len(m.Areas) > 0, "a service area")
		has(!request || m.Bandwidth > 0, "the bandwidth")
		has(!request || m.Service != "", "the service")
		has(!granted || len(m.Bearers) > 0 && body.SDP != nil, "a bearer and its SDP")
	case mcxml.Distribute:
		has(!request || m.Service != "" && m.SeparateControl != nil, "the service and separate-floor-control")
		has(!request && !granted || m.TMGI != nil && m.Reservation != "", "the TMGI and the reservation")
		has(!request && !granted || m.Bandwidth > 0, "the bandwidth")
		has(!request && !granted || body.SDP != nil, "an SDP part")
		has(!granted || m.Stream != nil && m.Send != nil && m.Lease > 0, "the media stream, send-media and the lease")
	case mcxml.Release, mcxml.RemoveCall:
		has(!request || m.TMGI != nil && m.Reservation != "" && m.Bandwidth > 0, "the TMGI, the reservation and the bandwidth")
	case mcxml.Identify:
		has(!request || m.Group != "", "the group")
	case mcxml.Delegate:
		has(!request || m.Service != "" && m.TMGI != nil && len(m.Users) > 0, "the service, the TMGI and a user")
	}
}
