package suites

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// clientEntry is what the other procedures take for granted: a client's way from
// switching on to listening on a bearer. It is SIP alone, so any client can be judged by it.
func clientEntry(script *spec.Script) {
	plan := withMembers(newPlan(mc.Chat, lab.Server{Role: server1, MBMS: lab.MBMS{Threshold: 1}}), in(cellA, server1, client1))
	script.Steps(plan, func(t *spec.T) {
		var (
			c = newCall(t)
			b bearer
		)

		t.It("registration", client1, "registers its public identity with the service's feature tags", func() {
			c.registers(client1)
			register := t.Await(trace.Request(sip.REGISTER).From(client1))
			public, _ := mcsip.ParseURI(t.Plan.User(client1).PublicIdentity)
			spec.Equal(t, register, "the identity in To", mcsip.Identity(public), mcsip.Identity(register.Request().To().Address))
			c.hasFeatureTags(register, "Contact")
			c.isAccepted(register)
		}).In("TS 24.379 7.2.1")

		t.It("location", client1, "reports its service area when the server has configured it", func() {
			c.reportsArea(client1, server1, 0, c.areaA)
		}).In("TS 24.379 13.3.4")

		t.It("affiliation", client1, "publishes its affiliation to the group, with no end", func() {
			c.affiliates(client1)
			publish := t.Await(affiliation(client1))
			body := publish.Body()
			spec.Equal(t, publish, "Expires", mcsip.Forever, mcsip.Value(publish.Request(), "Expires"))
			t.Require(body.Info != nil && body.Presence != nil, "an info and a PIDF part in the PUBLISH", spec.Seen(publish, "not both"))
			spec.Equal(t, publish, "the request URI in the info part", c.userID(client1), body.Info.RequestURI)
			spec.Equal(t, publish, "the PIDF entity", c.userID(client1), body.Presence.User)
			listed := slices.ContainsFunc(body.Presence.Affiliations, func(a mcxml.Affiliation) bool { return a.Group == c.group })
			t.Expect(listed, "an affiliation element for "+c.group, spec.Seen(publish, "none"))
			c.isAccepted(publish)
		}).In("TS 24.379 9.2.1.2")

		t.It("chat-join", client1, "joins the chat group with an offer of speech and floor control", func() {
			invite := c.joins(client1)
			c.namesCall(invite, mc.Chat)
			c.hasFeatureTags(invite, "Accept-Contact")
			_, err := invite.Body().Streams(c.service)
			t.Require(err == nil, "an offer of AMR-WB and of floor control", spec.Seen(invite, fmt.Sprint(err)))
			t.Await(trace.Request(sip.ACK).From(client1).After(c.isAccepted(invite)))
		}).In("TS 24.379 10.1.2")

		t.It("announcement", client1, "accepts the announcement of a bearer", func() {
			var announcement *trace.Entry
			t.Given("the server announces a bearer", func() {
				b = c.bearerIsActivated(server1, c.areaA)
				announcement = t.Await(c.announcementOf(b).To(client1))
			})
			c.isAccepted(announcement)
		}).In("TS 24.379 14.3.2")

		t.It("listening-report", client1, "reports that it listens to the general purpose subchannel", func() {
			c.reportsBearers(client1, 0, true, b)
		}).In("TS 24.379 14.3.3.2")
	})
}

func (c *call) hasFeatureTags(request *trace.Entry, header string) {
	tags, _ := url.PathUnescape(strings.ToLower(strings.Join(mcsip.Values(request.Request(), header), ",")))
	for _, tag := range []string{c.service.FeatureTag(), c.service.ICSI()} {
		c.t.Expect(strings.Contains(tags, tag), fmt.Sprintf("%s in %s", tag, header), spec.Seen(request, tags))
	}
}
