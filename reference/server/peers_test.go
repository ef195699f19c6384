package server_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// peers is a chat group on servers one and two, which borrow the bearer of a third.
// Ann talks from outside the area; Bob is on server one, and Cy on server two.
type peers struct {
	*world
	*lab.Lab
}

func newPeers(t *testing.T, service mc.Service, lease time.Duration) peers {
	return startPeers(t, peersPlan(service, lease))
}

func peersPlan(service mc.Service, lease time.Duration) lab.Plan {
	borrower := func(role edge.Role) lab.Server {
		return lab.Server{Role: role, Service: service, NoBMSC: true, Controllers: []edge.Role{"lender"}, MBMS: lab.MBMS{Threshold: 1}}
	}
	return lab.Plan{
		Servers: []lab.Server{borrower("one"), borrower("two"), {Role: "lender", Service: service, MBMS: lab.MBMS{DynamicAreas: []mbms.ServiceArea{1}}}},
		Clients: []lab.Client{{Role: "ann", Cell: lab.Cell(0)}, {Role: "bob", Cell: lab.Cell(1, 1)}, {Role: "cy", Server: "two", Cell: lab.Cell(1, 1)}},
		Groups:  []lab.Group{{ID: chat, Type: mc.Chat, Members: []edge.Role{"ann", "bob", "cy"}}},
		Areas:   []mbms.ServiceArea{1},
		Timers:  mc.Timers{Lease: lease, EndOfRTP: time.Minute, MapRepeat: 50 * time.Millisecond, UnmapRepeat: 10 * time.Millisecond},
	}
}

func startPeers(t *testing.T, plan lab.Plan) peers { return startLab(t, lab.New(plan)) }

func startLab(t *testing.T, l *lab.Lab) peers {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	t.Cleanup(cancel)
	t.Cleanup(l.Close)
	p := peers{&world{T: t, ctx: ctx, trace: l.Trace}, l}
	p.check(l.Start(ctx))
	return p
}

func (p peers) join(clients ...edge.Role) {
	for _, name := range clients {
		c := p.Client(name)
		p.check(errors.Join(c.Register(p.ctx), c.Affiliate(p.ctx, chat), c.JoinChat(p.ctx, chat)))
	}
}

func toldToSend(server edge.Role, send bool) trace.Match {
	return trace.Answers(mcxml.Distribute).To(server).Where("", func(e *trace.Entry) bool {
		m := e.Body().Coordination
		return m.Send != nil && *m.Send == send
	})
}

// share makes server one the sender, with Ann talking and both listeners on the bearer.
func (p peers) share() {
	p.join("ann", "bob")
	p.await(toldToSend("one", true))
	p.join("cy")
	p.await(trace.AnswerTo(p.await(toldToSend("two", false))))
	p.check(p.Client("ann").PressToTalk(chat, 0))
	for _, kind := range []trace.Match{trace.Indication("ann", mc.FloorGranted), trace.Indication("bob", mc.CallOnMBMS), trace.Indication("cy", mc.CallOnMBMS)} {
		p.await(kind)
	}
}

func (p peers) cyHearsAnnOnBearer() {
	p.Helper()
	now := p.trace.Now()
	p.check(p.Client("ann").Speak(chat, []byte("hello")))
	p.await(trace.RTP().HeardBy("cy").Since(now))
	if unicast := p.trace.All(trace.RTP().Unicast().To("cy").Since(now)); len(unicast) > 0 {
		p.Errorf("also %v", unicast[0])
	}
}

func TestTheOtherServerSendsWhenTheSenderLeaves(t *testing.T) {
	for _, service := range mc.Services {
		t.Run(string(service), func(t *testing.T) {
			p := newPeers(t, service, 0)
			p.share()
			p.cyHearsAnnOnBearer()
			p.check(p.Client("bob").Leave(p.ctx, chat))
			promotion := p.await(toldToSend("two", true))
			p.await(trace.Control(mediactl.DialectOf(service).Map).From("two").After(promotion))
			p.cyHearsAnnOnBearer()
		})
	}
}

func TestARemoteMemberTalks(t *testing.T) {
	p := newPeers(t, mc.MCPTT, 0)
	p.share()
	p.check(p.Client("ann").Release(chat))
	p.await(trace.Indication("cy", mc.FloorIdle))
	p.check(p.Client("cy").PressToTalk(chat, 0))
	p.await(trace.Indication("cy", mc.FloorGranted))
	p.check(p.Client("cy").Speak(chat, []byte("hello")))
	p.await(trace.RTP().HeardBy("bob"))
	p.await(trace.RTP().Unicast().To("ann"))
}

func TestALeaseIsRenewedAndThenRunsOut(t *testing.T) {
	p := newPeers(t, mc.MCPTT, time.Second)
	p.share()
	request := p.await(trace.Asks(mcxml.Distribute).From("one"))
	p.await(trace.Asks(mcxml.Distribute).From("one").After(request).Where("that renews", func(e *trace.Entry) bool { return e.Transaction() != request.Transaction() }))

	// Server one falls silent towards the controller.
	p.Hold("one", trace.Message().To("lender"))
	p.await(trace.Control(mediactl.MapGroupToBearer).From("two").After(p.await(toldToSend("two", true))))
	p.cyHearsAnnOnBearer()

	p.Hold("two", trace.Message().To("lender"))
	p.await(gar("that stops the bearer", func(m *mb2c.Message) bool {
		return slices.ContainsFunc(m.Bearers, func(r mb2c.BearerRequest) bool { return r.Indication == mb2c.Stop })
	}))
}

func TestTheDecisionIsTakenAgainAsMembersMove(t *testing.T) {
	p := newPeers(t, mc.MCPTT, 0)
	p.share()
	p.Move("cy", lab.Cell(0))
	p.await(trace.Asks(mcxml.Release).From("two"))
	cancelled := p.await(cancellation("cy"))
	p.check(p.Client("ann").Speak(chat, []byte("hello")))
	p.await(trace.RTP().Unicast().To("cy"))

	p.Move("cy", lab.Cell(1, 1))
	p.await(trace.AnswerTo(p.await(toldToSend("two", false).After(cancelled))))
	p.await(trace.Indication("cy", mc.CallOnMBMS).After(cancelled))
	p.cyHearsAnnOnBearer()
}

// twoSends makes server two the sender, with Cy talking and Bob on the bearer.
func (p peers) twoSends() {
	p.join("cy")
	p.await(toldToSend("two", true))
	p.join("ann", "bob")
	p.await(trace.AnswerTo(p.await(toldToSend("one", false))))
	p.check(p.Client("cy").PressToTalk(chat, 0))
	p.await(trace.Indication("cy", mc.FloorGranted))
	p.await(trace.Indication("bob", mc.CallOnMBMS))
}

func TestListenersLearnOfTheSendersOnlyMember(t *testing.T) {
	for _, service := range mc.Services {
		t.Run(string(service), func(t *testing.T) {
			p := newPeers(t, service, 0)
			p.twoSends()
			p.check(p.Client("cy").Release(chat))
			idle := p.await(trace.Indication("bob", mc.FloorIdle))
			p.await(trace.Indication("cy", mc.FloorIdle).After(p.await(trace.Indication("cy", mc.FloorGranted))))
			p.check(p.Client("cy").PressToTalk(chat, 0))
			p.await(trace.Control(mediactl.DialectOf(service).Taken).HeardBy("bob").After(idle))
			p.await(trace.Indication("bob", mc.FloorTaken).After(idle))
		})
	}
}

func TestAServerOnStandbyAnswersAReceiveMediaRequestByUnicast(t *testing.T) {
	plan := peersPlan(mc.MCVideo, 0)
	plan.Servers[0].Video.RespondOnBearer = true
	p := startPeers(t, plan)
	p.twoSends()
	p.await(trace.Indication("bob", mc.FloorTaken))
	p.check(p.Client("bob").AcceptVideo(chat))
	p.await(trace.Indication("bob", mc.ReceptionGranted))
}

func TestADiscoveryOfTwoAreasGetsBothBearers(t *testing.T) {
	plan, areas := peersPlan(mc.MCPTT, 0), []mbms.ServiceArea{1, 2}
	plan.Areas, plan.Servers[2].MBMS.DynamicAreas, plan.Probe = areas, areas, true
	p := startPeers(t, plan)
	request := &mcxml.Coordination{Operation: mcxml.Discover, Transaction: "t", Service: mc.MCPTT, Areas: areas, Bandwidth: 1000, QCI: 65}
	p.check(p.Tell(p.ctx, "lender", mcsip.Body{Coordination: request}))
	if offered := p.await(trace.Answers(mcxml.Discover)).Body().Coordination.Bearers; len(offered) != 2 {
		t.Errorf("offered %v", offered)
	}
}

func TestADiscoveryWaitsWhileTheServerConnectsToItsBMSC(t *testing.T) {
	plan := peersPlan(mc.MCPTT, 0)
	plan.Probe, plan.Timers.Answer, plan.Servers[2].MBMS.ConnectLater = true, time.Minute, true
	l := lab.New(plan)
	connection := l.Hold(lab.BMSC, trace.MB2C("CEA"))
	p := startLab(t, l)
	p.check(connection.Await(p.ctx))
	p.check(p.Tell(p.ctx, "lender", discovery()))
	connection.Release()
	if got := p.await(trace.Answers(mcxml.Discover)).Body().Coordination.Outcome; got != mcxml.OK {
		t.Errorf("got %s", got)
	}
}

func TestClosingLeavesNoBearerWhoseRequestWasUnderWay(t *testing.T) {
	answers := map[string]trace.Match{
		"activation": trace.MB2C("GAA"),
		"release": trace.MB2C("GAA").Where("to the stop", func(e *trace.Entry) bool {
			return len(e.MB2C.BearerResponses) > 0 && !e.MB2C.BearerResponses[0].UserPlane.IsValid()
		}),
	}
	for name, answer := range answers {
		t.Run(name, func(t *testing.T) {
			plan := peersPlan(mc.MCPTT, 50*time.Millisecond)
			plan.Probe, plan.Timers.Answer = true, time.Minute
			p := startPeers(t, plan)
			slow := p.Hold(lab.BMSC, answer)
			p.check(errors.Join(p.Tell(p.ctx, "lender", discovery()), slow.Await(p.ctx)))
			release := time.AfterFunc(200*time.Millisecond, slow.Release)
			if p.Close(); release.Stop() {
				t.Error("it did not wait for the answer")
			}
			if freed := p.trace.All(trace.MB2C("GAA").Where("", func(e *trace.Entry) bool { return len(e.MB2C.Deallocated) > 0 })); len(freed) != 1 {
				t.Errorf("the TMGI was freed %d times", len(freed))
			}
		})
	}
}

func TestAnOwnBearerIsUnmappedThoughTheGroupHasARemoteMember(t *testing.T) {
	plan, areas := peersPlan(mc.MCPTT, 0), []mbms.ServiceArea{1, 2}
	plan.Areas, plan.Servers = areas, []lab.Server{{Role: "one", MBMS: lab.MBMS{SignallingAreas: areas, Threshold: 1}}, {Role: "two"}}
	plan.Clients = []lab.Client{{Role: "ann", Server: "two", Cell: lab.Cell(0)}, {Role: "bob", Cell: lab.Cell(1, 1)}, {Role: "cy", Cell: lab.Cell(2, 2)}}
	p := startPeers(t, plan)
	p.join("ann", "bob", "cy")
	p.check(p.Client("ann").PressToTalk(chat, 0))
	p.await(trace.Indication("bob", mc.CallOnMBMS))
	p.await(trace.Indication("cy", mc.CallOnMBMS))
	p.check(p.Client("cy").Leave(p.ctx, chat))
	p.await(trace.Control(mediactl.UnmapGroupToBearer))
}
