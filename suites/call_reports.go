package suites

import (
	"fmt"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
)

func says(listening bool, report trace.Match) trace.Match {
	word := "that says listening"
	if !listening {
		word = "that says not-listening"
	}
	return report.Where(word, func(e *trace.Entry) bool { return e.Body().ListeningStatus().Listening == listening })
}

func naming(report trace.Match, b bearer) trace.Match {
	return report.Where("with TMGI "+b.tmgi.String(), func(e *trace.Entry) bool { return e.Body().ListeningStatus().Names(b.tmgi) })
}

func sameSession(a, b string) bool {
	first, err1 := mcsip.ParseURI(a)
	second, err2 := mcsip.ParseURI(b)
	return err1 == nil && err2 == nil && mcsip.Identity(first) == mcsip.Identity(second)
}

// listenToCall waits until each listener's report for the call on this subchannel is accepted.
func (c *call) listenToCall(sub subchannel, listeners ...edge.Role) {
	for _, listener := range listeners {
		report := naming(says(true, trace.CallReport()), sub.bearer).From(listener).After(sub.cause)
		if len(c.t.Plan.Groups) > 1 {
			identity := c.agreed(listener).identity
			report = report.Where("for "+identity, func(e *trace.Entry) bool { return sameSession(e.Body().ListeningStatus().SessionID, identity) })
		}
		c.isAccepted(c.t.Await(report))
	}
	c.settle(listeners)
}

// settle is for a server that answers a report first, and then acts on it.
func (c *call) settle(clients []edge.Role) {
	if slices.ContainsFunc(clients, func(client edge.Role) bool { return c.serverOf(client) == c.t.Plan.External }) {
		c.t.StayQuiet()
	}
}

// reportsBearers follows TS 24.379 14.3.3.2 for the general purpose subchannel: one report names just these.
func (c *call) reportsBearers(client edge.Role, since trace.Mark, listening bool, bearers ...bearer) *trace.Entry {
	report := c.t.Await(says(listening, trace.ListeningReport()).From(client).Since(since).Where("for the bearer", func(e *trace.Entry) bool {
		return e.Body().ListeningStatus().GeneralPurpose != nil
	}))
	spec.Equal(c.t, report, "general-purpose", listening, *report.Body().ListeningStatus().GeneralPurpose)
	c.isProperReport(report, bearers...)
	return report
}

// reportsCall follows TS 24.379 14.3.3.2 for a call.
func (c *call) reportsCall(client edge.Role, after *trace.Entry, listening bool, bearers ...bearer) *trace.Entry {
	report := c.t.Await(says(listening, trace.CallReport()).From(client).After(after))
	want, got := c.agreed(client).identity, report.Body().ListeningStatus().SessionID
	c.t.Expect(sameSession(got, want), "session-id to be the call's session identity "+want, spec.Seen(report, got))
	c.isProperReport(report, bearers...)
	return report
}

func (c *call) isProperReport(report *trace.Entry, bearers ...bearer) {
	t, body := c.t, report.Body()
	var want []mbms.TMGI
	for _, b := range bearers {
		want = append(want, b.tmgi)
	}
	status := body.ListeningStatus()
	t.Expect(len(status.TMGIs) == len(want) && !slices.ContainsFunc(want, func(tmgi mbms.TMGI) bool { return !status.Names(tmgi) }),
		fmt.Sprint("the TMGIs ", want, " in the report"), spec.Seen(report, fmt.Sprint(status.TMGIs)))
	if body.Info != nil {
		spec.Equal(t, report, "the request URI in the report's info part", c.userID(report.From), body.Info.RequestURI)
	}
	announcer := mcsip.Sender(t.Await(trace.Announcement().To(report.From)).Request())
	spec.Equal(t, report, "the report's target, the sender of the announcement,", mcsip.Identity(announcer), mcsip.Identity(report.Request().Recipient))
	if t.Failed() {
		t.Stop() // the server would act on a wrong report, and what follows would mislead
	}
	t.Given("the server accepts the report", func() { c.isAccepted(report) })
}

// reportsArea follows TS 24.379 13.3.4.
func (c *call) reportsArea(client, to edge.Role, since trace.Mark, area mbms.ServiceArea) *trace.Entry {
	report := c.t.Await(trace.LocationReport().From(client).To(to).Since(since))
	got := report.Body().Location.Report.Area
	c.t.Require(got != nil, "a service area in the location report", spec.Seen(report, "none"))
	c.t.Require(*got == area, fmt.Sprint("the new service area ", area, " in the location report"), spec.Seen(report, *got))
	return report
}
