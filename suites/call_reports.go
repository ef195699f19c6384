package suites

import (
	"fmt"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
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

// listensToCall waits until the server has accepted a listener's report for the call.
func (c *call) listensToCall(listener edge.Role, after *trace.Entry) {
	c.isAccepted(c.t.Await(says(true, trace.CallReport()).From(listener).After(after)))
}

// reportsBearer follows TS 24.379 14.3.3.2 for the general purpose subchannel.
func (c *call) reportsBearer(client edge.Role, b bearer, since trace.Mark, listening bool) {
	report := c.t.Await(says(listening, trace.ListeningReport()).From(client).Since(since).Where("for the bearer", func(e *trace.Entry) bool {
		return e.Body().ListeningStatus().GeneralPurpose != nil
	}))
	spec.Equal(c.t, report, "general-purpose", listening, *report.Body().ListeningStatus().GeneralPurpose)
	c.isProperReport(report, b)
}

// reportsCall follows TS 24.379 14.3.3.2 for a call.
func (c *call) reportsCall(client edge.Role, sub subchannel) *trace.Entry {
	report := c.t.Await(says(true, trace.CallReport()).From(client).After(sub.firstMap))
	want, got := c.agreed(client).identity, report.Body().ListeningStatus().SessionID
	wanted, _ := mcsip.ParseURI(want)
	named, err := mcsip.ParseURI(got)
	c.t.Expect(err == nil && mcsip.Identity(named) == mcsip.Identity(wanted), "session-id to be the call's session identity "+want, spec.Seen(report, got))
	c.isProperReport(report, sub.bearer)
	return report
}

func (c *call) isProperReport(report *trace.Entry, b bearer) {
	t, body := c.t, report.Body()
	t.Expect(body.ListeningStatus().Names(b.tmgi), fmt.Sprint("TMGI ", b.tmgi, " in the report"), spec.Seen(report, fmt.Sprint(body.ListeningStatus().TMGIs)))
	if body.Info != nil {
		spec.Equal(t, report, "mcptt-request-uri in the report", lab.UserID(report.From), body.Info.RequestURI)
	}
	announcer := mcsip.Sender(t.Await(trace.Announcement().To(report.From)).Request())
	spec.Equal(t, report, "the report's target, the sender of the announcement,", mcsip.Identity(announcer), mcsip.Identity(report.Request().Recipient))
	if t.Failed() {
		t.Stop() // the server would act on a wrong report, and what follows would mislead
	}
	t.Given("the server accepts the report", func() { c.isAccepted(report) })
}
