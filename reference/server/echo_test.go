package server_test

import (
	"slices"
	"testing"

	"github.com/mbmslab/mbmslab/internal/fault"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/trace"
)

func TestATalkersEchoIsDroppedThoughItsGrantHasNoSSRC(t *testing.T) {
	plan := peersPlan(mc.MCPTT, 0)
	plan.Clients[1].Server, plan.Clients[1].Cell = "two", lab.Cell(0)
	p := startPeers(t, plan)
	fault.Mutate(p.Lab, slices.DeleteFunc(fault.Harmless(), func(m fault.Mutation) bool { return m.Name != "no-granted-ssrc" }), func(fault.Mutation) {})
	p.join("ann", "bob", "cy")
	saying := func(words string) trace.Match {
		return trace.RTP().Unicast().Where(words, func(e *trace.Entry) bool { return string(e.RTP.Payload) == words })
	}
	p.check(p.Client("cy").PressToTalk(chat, 0))
	p.await(trace.Indication("cy", mc.FloorGranted))
	for _, words := range []string{"one", "two", "three"} {
		p.check(p.Client("cy").Speak(chat, []byte(words)))
		p.await(saying(words).From("one").To("two"))
		p.await(saying(words).To("bob"))
	}
	if copies := p.trace.All(saying("one").To("bob")); len(copies) != 1 {
		t.Errorf("got %v", copies)
	}
}
