package server_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

var answerToInvite = trace.Any("an answer to INVITE", func(e *trace.Entry) bool {
	return e.Response() != nil && e.Response().CSeq().MethodName == sip.INVITE
})

// overtaken has Ann call Bob and Cy in a group that server one controls. What
// slow sends of Cy's acceptance comes only after server one has had her report for the call.
func overtaken(t *testing.T, plan lab.Plan, slow edge.Role, acceptance trace.Match, prepare func(peers)) peers {
	plan.Groups[0].Type = mc.Prearranged
	p := startPeers(t, plan)
	for _, name := range []edge.Role{"ann", "bob", "cy"} {
		p.check(errors.Join(p.Client(name).Register(p.ctx), p.Client(name).Affiliate(p.ctx, chat)))
	}
	if prepare != nil {
		prepare(p)
	}
	held := p.Hold(slow, acceptance)
	p.check(p.Client("ann").CallGroup(p.ctx, chat))
	p.check(p.Client("ann").PressToTalk(chat, 0))
	p.await(trace.Indication("ann", mc.FloorGranted))
	p.await(trace.AnswerTo(p.await(trace.CallReport().From(slow).To("one"))))
	held.Release()
	return p
}

func TestARemoteMembersReportMayOvertakeItsAnswer(t *testing.T) {
	plan := peersPlan(mc.MCPTT, 0)
	plan.Groups[0].ControllerArranges, plan.Servers[1].Authorized = true, []edge.Role{"one"}
	p := overtaken(t, plan, "two", answerToInvite, nil)
	p.await(trace.Asks(mcxml.Identify).To("two").Where("that lists Cy", func(e *trace.Entry) bool {
		return slices.Contains(e.Body().Coordination.Users, lab.UserID("cy"))
	}))
}

func TestALocalMembersReportMayOvertakeItsAnswer(t *testing.T) {
	for name, c := range map[string]struct {
		acceptance trace.Match
		prepare    func(peers)
	}{
		"to INVITE":  {answerToInvite, nil},
		"to Connect": {trace.Control(mediactl.Acknowledgement), func(p peers) { p.check(p.Client("cy").PreEstablish(p.ctx)) }},
	} {
		t.Run(name, func(t *testing.T) {
			plan := peersPlan(mc.MCPTT, 0)
			plan.Clients[2].Server = "one"
			p := overtaken(t, plan, "cy", c.acceptance, c.prepare)
			p.await(trace.Control(mediactl.FloorTaken).Unicast().To("cy"))
			p.cyHearsAnnOnBearer()
		})
	}
}

func TestAMemberMayHangUpAsSoonAsItHasAnswered(t *testing.T) {
	w := newWorld(t, nil)
	ann, bob := w.client("ann", team), w.client("bob", team)
	for range 200 {
		now, called := w.trace.Now(), make(chan error, 1)
		go func() { called <- ann.CallGroup(w.ctx, team) }()
		w.await(trace.Indication("bob", mc.CallJoined).Since(now))
		w.check(errors.Join(bob.Leave(w.ctx, team), <-called))
		w.await(trace.Indication("ann", mc.CallEnded).Since(now))
	}
}
