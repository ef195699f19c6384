package suites

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// bearerLifecycle judges what a server does with a bearer from its start to its
// end. Client 1 talks from outside; clients 2 and 3 listen in area A.
func bearerLifecycle(script *spec.Script) {
	activationCases(script)
	modificationCases(script)
	deactivationCases(script)
	lossCases(script)
	listenerCases(script)
}

func bearerUse(settings lab.MBMS) lab.Plan {
	settings.Threshold = 1
	return withMembers(newPlan(mc.Chat, lab.Server{Role: server1, MBMS: settings}), in(cellWithoutMBMS, server1, client1), in(cellA, server1, client2, client3))
}

// givenTalking returns a call that is on a bearer.
func givenTalking(t *spec.T) (*call, subchannel) {
	c := newCall(t)
	c.givenJoined(client1, client2, client3)
	return c, c.givenOnMBMS(client1, client2, client3)
}

func tmgiRequest(what string, test func(*mb2c.Message) bool) trace.Match {
	return trace.MB2C("GAR").From(server1).Where(what, func(e *trace.Entry) bool { return test(e.MB2C) })
}

func activationCases(script *spec.Script) {
	for _, implicit := range []bool{false, true} {
		suffix, tmgi, needs := "", "a TMGI that it has allocated", []target.Feature{target.TMGIAllocation}
		if implicit {
			suffix, tmgi, needs = "-without-tmgi", "a TMGI that the BM-SC picks", nil
		}
		carriesCall := func(c *call, b bearer) {
			c.getsTMGI(b, implicit)
			c.bearerIsAnnounced(&b, client2, client3)
			sub := c.takesFloorOverMBMS(b, client1, client2, client3)
			c.travelsOnBearerOnly(c.speaks(client1), sub, client2, client3)
			c.isOnlyBearerIn(c.areaA)
		}

		script.Variant("pre-established"+suffix, server1, "has a bearer before any user comes, on "+tmgi, bearerUse(lab.MBMS{StaticAreas: inA, ImplicitTMGI: implicit}), func(t *spec.T) {
			c := newCall(t)
			b := c.bearerIsActivated(server1, c.areaA)
			c.givenJoined(client1, client2, client3)
			carriesCall(c, b)
		}).In("TS 23.280 10.7.3.1").Needs(needs...)

		script.Variant("dynamic"+suffix, server1, "activates a bearer once there is a call, on "+tmgi, bearerUse(lab.MBMS{OnCall: true, ImplicitTMGI: implicit}), func(t *spec.T) {
			c := newCall(t)
			c.givenAffiliated(client1, client2, client3)
			t.StayQuiet()
			t.Never(activationIn(c.areaA))
			c.givenInChat(client1, client2, client3)
			carriesCall(c, c.bearerIsActivated(server1, c.areaA))
		}).In("TS 23.280 10.7.3.2").Needs(needs...)
	}

	refusing := bearerUse(lab.MBMS{})
	refusing.BMSC.Refusing = true
	script.Variant("refused-activation", server1, "announces nothing when the activation is refused, and uses unicast", refusing, func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2, client3)
		t.Await(trace.AnswerTo(t.Await(activationIn(c.areaA).From(server1))))
		c.isToldByUnicast(client2, client1, c.takesFloor(client1))
		c.travelsByUnicast(c.speaks(client1), client2, client3)
		t.Never(trace.Announcement().From(server1))
	}).In("TS 29.468 5.3.2")
}

func (c *call) getsTMGI(b bearer, implicit bool) {
	named := b.request.TMGI
	if implicit {
		c.t.Expect(named == nil, "no TMGI in the activation", spec.Seen(b.activated, fmt.Sprint("an answer to one with ", named)))
		return
	}
	c.t.Require(named != nil, "a TMGI in the activation", spec.Seen(b.activated, "an answer to one with none"))
	c.t.Await(tmgiRequest("that allocates a TMGI", func(m *mb2c.Message) bool { return m.Allocate != nil && m.Allocate.Count > 0 }))
}

func updates(r mb2c.BearerRequest) bool { return r.Indication == mb2c.Update }

// modification matches any TMGI, so that a wrong one is named.
func (b bearer) modification() trace.Match {
	return bearerRequest("that modifies a bearer", updates).From(b.owner).After(b.activated)
}

// announcedIn returns what a MESSAGE says of a bearer. If it does not name that, its first announcement shows the error.
func announcedIn(e *trace.Entry, b bearer) mcxml.Announcement {
	all := e.Body().Announcements()
	return all[max(slices.IndexFunc(all, func(a mcxml.Announcement) bool { return a.TMGI.Matches(b.tmgi) }), 0)]
}

func (b bearer) cancellation() trace.Match {
	return trace.Announcement().From(server1).After(b.activated).Where("with no service area", func(e *trace.Entry) bool { return announcedIn(e, b).Areas == nil })
}

// isModified returns the bearer's first modification, once that is granted.
func (c *call) isModified(b bearer) (*trace.Entry, mb2c.BearerRequest) {
	gar := c.t.Await(b.modification())
	i := slices.IndexFunc(gar.MB2C.Bearers, updates)
	request := gar.MB2C.Bearers[i]
	c.t.Require(request.TMGI != nil && *request.TMGI == b.tmgi && request.Flow != nil && *request.Flow == b.flow,
		fmt.Sprintf("the bearer's TMGI %v and flow %d in the modification", b.tmgi, b.flow), spec.Seen(gar, "others, or none"))
	c.isGrantedByBMSC(gar, i)
	return gar, request
}

func modificationCases(script *spec.Script) {
	script.Variant("area-change", server1, "adds an area to the bearer when a listener moves there, and announces it anew", bearerUse(lab.MBMS{Widen: true}), func(t *spec.T) {
		c, sub := givenTalking(t)
		t.Move(client2, cellB)
		gar, request := c.isModified(sub.bearer)
		t.Require(sameAreas(request.Areas, t.Plan.Areas), fmt.Sprint("all the areas, ", t.Plan.Areas, ", in the modification"), spec.Seen(gar, fmt.Sprint(request.Areas)))
		t.Await(c.announcementOf(sub.bearer).To(client2).After(gar).Where("and the new one", func(e *trace.Entry) bool {
			return sameAreas(announcedIn(e, sub.bearer).Areas, request.Areas)
		}))
		t.Repeat(func() { c.speaks(client1) }, sub.reaches(client2, sub.media()).After(gar))
		c.travelsOnBearer(c.speaks(client1), sub, client2, client3)
		t.Never(activationIn(c.areaB))
	}).In("TS 29.468 5.3.4").Needs(target.LocationReporting)

	script.Variant("priority-change", server1, "raises the bearer's priority when the call becomes an emergency, and nothing else", bearerUse(lab.MBMS{}), func(t *spec.T) {
		c := newCall(t)
		c.givenJoined(client1, client2)
		c.givenAffiliated(client3)
		sub := c.givenOnMBMS(client1, client2)
		t.StayQuiet()
		t.Never(sub.modification())
		c.user(client3, "makes an emergency call", func(ctx context.Context, u lab.Controls) error { return u.JoinInEmergency(ctx, c.group) })
		gar, request := c.isModified(sub.bearer)
		before := sub.request.QoS.Priority
		t.Require(request.QoS != nil, "QoS-Information in the modification", spec.Seen(gar, "none"))
		t.Expect(request.QoS.Priority != 0 && request.QoS.Priority < before, fmt.Sprint("a Priority-Level below ", before, ", which ranks higher"), spec.Seen(gar, request.QoS.Priority))
		c.travelsOnBearerOnly(c.speaks(client1), sub, client2)
	}).In("TS 29.468 5.3.4").Needs(target.PriorityChange)

	brief := bearerUse(lab.MBMS{})
	brief.BMSC.TMGILifetime = 3 * time.Second
	script.Variant("renewal", server1, "renews the TMGI before it expires", brief, func(t *spec.T) {
		c := newCall(t)
		c.givenAffiliated(client2)
		b := c.bearerIsActivated(server1, c.areaA)
		gar := t.AwaitTimer(brief.BMSC.TMGILifetime, tmgiRequest("that renews a TMGI", func(m *mb2c.Message) bool { return m.Allocate != nil && m.Allocate.Renew != nil }).After(b.activated))
		gaa := t.Await(trace.AnswerTo(gar))
		t.Expect(slices.Contains(gar.MB2C.Allocate.Renew, b.tmgi), fmt.Sprint("the bearer's TMGI ", b.tmgi, " in the renewal"), spec.Seen(gar, fmt.Sprint(gar.MB2C.Allocate.Renew)))
		t.Never(trace.MB2C("GNR").Where("that says it has expired", func(e *trace.Entry) bool { return e.Index < gaa.Index }))
	}).In("TS 29.468 5.2.1")
}

func (b bearer) release() trace.Match {
	return tmgiRequest("that frees TMGI "+b.tmgi.String(), func(m *mb2c.Message) bool {
		return m.Deallocate != nil && (m.Deallocate.TMGIs == nil || slices.Contains(m.Deallocate.TMGIs, b.tmgi))
	}).After(b.activated)
}

// givenUnneeded returns a bearer whose one listener has ended its affiliation.
func givenUnneeded(t *spec.T) (c *call, b bearer) {
	c = newCall(t)
	c.givenAffiliated(client2)
	t.Given("a bearer is announced, and stays until it loses its listener", func() {
		b = c.bearerIsReady(server1, c.areaA, client2)
		t.StayQuiet()
		t.Never(b.deactivation())
		t.Never(b.cancellation())
		c.user(client2, "ends its affiliation", func(ctx context.Context, u lab.Controls) error { return u.Affiliate(ctx) })
	})
	return c, b
}

func deactivationCases(script *spec.Script) {
	script.Variant("deactivation", server1, "stops a bearer that nobody needs, and frees its TMGI", bearerUse(lab.MBMS{}), func(t *spec.T) {
		c, b := givenUnneeded(t)
		c.bearerIsDeactivated(b)
		t.Await(trace.AnswerTo(t.Await(b.release())))
	}).In("TS 29.468 5.3.3, 5.2.2").Needs(target.Deactivation, target.TMGIAllocation)

	script.Variant("deactivation-keeping-tmgi", server1, "stops a bearer, and uses its TMGI for the next", bearerUse(lab.MBMS{KeepTMGI: true}), func(t *spec.T) {
		c, b := givenUnneeded(t)
		c.bearerIsDeactivated(b)
		c.affiliates(client2)
		next := c.activationSince(trace.Mark(b.activated.Index), server1, c.areaA)
		spec.Equal(t, next.activated, "the next bearer's TMGI", b.tmgi, next.tmgi)
		t.Never(b.release())
	}).In("TS 29.468 5.3.3").Needs(target.Deactivation)

	script.Variant("announcement-cancelled", server1, "cancels the announcement of a bearer that it gives up", bearerUse(lab.MBMS{}), func(t *spec.T) {
		c, b := givenUnneeded(t)
		e := t.Await(b.cancellation().To(client2))
		cancelled := announcedIn(e, b)
		t.Expect(cancelled.TMGI.Matches(b.tmgi), fmt.Sprint("the bearer's TMGI ", b.tmgi, " in the cancellation"), spec.Seen(e, cancelled.TMGI))
		t.Prefer(cancelled.GPMS == nil && e.Body().SDP == nil, "neither GPMS nor an SDP part in a cancellation", spec.Seen(e, "one or both"))
		c.isAccepted(e)
	}).In("TS 24.379 14.2.2.4").Needs(target.Deactivation)
}

// fallsBack wants the listeners to get the call by unicast after something has happened in mid-burst.
func (c *call) fallsBack(happening func(), listeners ...edge.Role) {
	since := c.speaksWhile(client1, happening).since
	for _, listener := range listeners {
		c.t.Repeat(func() { c.speaks(client1) }, trace.RTP().From(server1).Unicast().To(listener).Since(since))
	}
	c.t.NoteGap(trace.RTP().To(listeners[0]).Since(since).Where("", func(e *trace.Entry) bool { return e.Interface != edge.M1 }))
	c.travelsByUnicast(c.speaks(client1), listeners...)
}

// withoutReports leaves the BM-SC as the only one to tell the server, since the clients would notice too.
func withoutReports(t *spec.T) (resume func()) {
	second, third := t.Lab.Hold(client2, trace.ListeningReport()), t.Lab.Hold(client3, trace.ListeningReport())
	return func() {
		second.Release()
		third.Release()
	}
}

func lossCases(script *spec.Script) {
	isNotified := func(t *spec.T, loss func()) {
		c, sub := givenTalking(t)
		defer withoutReports(t)()
		t.Lab.BMSC().Refuse(true) // so no new bearer takes over
		c.fallsBack(loss, client2, client3)
		gna := t.Await(trace.AnswerTo(t.Await(trace.MB2C("GNR"))))
		t.Expect(gna.MB2C.Result == mb2c.Success, "Result-Code 2001 in the GNA", spec.Seen(gna, gna.MB2C.Result))
		late := c.speaks(client1)
		c.travelsByUnicast(late, client2)
		t.Never(late.anywhere().Where("for the lost bearer", func(e *trace.Entry) bool { return e.Dst == sub.userPlane }))
	}

	script.Variant("expiry", server1, "falls back to unicast when the BM-SC says that the TMGI has expired", bearerUse(lab.MBMS{}), func(t *spec.T) {
		isNotified(t, func() { t.Lab.BMSC().Expire() })
	}).In("TS 29.468 5.2.3")

	script.Variant("termination", server1, "falls back to unicast when the BM-SC says that the bearer has ended", bearerUse(lab.MBMS{}), func(t *spec.T) {
		isNotified(t, func() { t.Lab.BMSC().Terminate() })
	}).In("TS 29.468 5.3.5")

	script.Variant("bmsc-restart", server1, "uses unicast while the BM-SC is down, then sets the bearer up and announces it again", bearerUse(lab.MBMS{}), func(t *spec.T) {
		c, _ := givenTalking(t)
		var revive func(context.Context) error
		c.fallsBack(func() { revive = t.Lab.Kill(lab.BMSC) }, client2, client3)

		back := t.Now()
		t.Assuming("the BM-SC starts again", func() { t.Do("its port", revive) })
		t.AwaitTimer(t.Plan.TimersOf(server1).WithDefaults().Retry, activationIn(c.areaA).Since(back))
		b := c.activationSince(back, server1, c.areaA)
		c.bearerIsAnnounced(&b, client2, client3)
		sub := c.groupIsMapped(b, b.activated)
		c.listenToCall(sub, client2, client3)
		c.travelsOnBearerOnly(c.speaks(client1), sub, client2, client3)
	}).In("TS 23.007")
}

func listenerCases(script *spec.Script) {
	script.Variant("suspension", server1, "goes to unicast when a listener reports that the bearer is about to be suspended, and back", bearerUse(lab.MBMS{}), func(t *spec.T) {
		c, sub := givenTalking(t)
		announcement := t.Await(c.announcementOf(sub.bearer).To(client2))
		asked := announcedIn(announcement, sub.bearer).ReportSuspension
		t.Require(asked == nil || *asked, "an announcement that does not forbid suspension reports", spec.Seen(announcement, "report-suspension false"))
		reports := func(suspending bool) {
			now := t.Now()
			t.Lab.SetReception(client2, sub.tmgi, lab.Reception{Quality: mbms.BestQuality, Suspending: suspending})
			c.isAccepted(t.Await(trace.SuspensionReport().From(client2).Since(now)))
			t.Settle(server1)
		}

		reports(true)
		c.travelsByUnicast(c.speaks(client1), client2)
		reports(false)
		c.travelsOnBearerOnly(c.speaks(client1), sub, client2, client3)
	}).In("TS 23.280 10.7.3.8").Needs(target.Suspension)

	script.Variant("not-listening", server1, "sends unicast to a listener that has lost the bearer, and to no other", bearerUse(lab.MBMS{}), func(t *spec.T) {
		c, sub := givenTalking(t)
		t.Lab.Hold(client2, trace.LocationReport()) // so the listening report is all that the server has
		c.fallsBack(c.moves(cellWithoutMBMS), client2)
		c.isAccepted(t.Await(says(false, trace.ListeningReport()).From(client2)))
		c.travelsOnBearerOnly(c.speaks(client1), sub, client3)
	}).In("TS 23.280 10.7.3.3")
}
