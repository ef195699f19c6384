package spec

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

func TestEachFindingHasItsPlaceInTheLadder(t *testing.T) {
	record, client, server := trace.New(), netip.MustParseAddrPort("127.0.0.1:1"), netip.MustParseAddrPort("127.0.0.1:2")
	record.Opened("client-1", edge.Endpoint{Addr: client})
	record.Opened("server-1", edge.Endpoint{Addr: server})
	send := func() {
		record.Sent("client-1", edge.Message{Interface: edge.Control, Src: client, Dst: server, Bytes: wiretest.Hex(t, "80cc0002 11111111 4d435054")})
	}
	step, mapping := &T{Lab: &lab.Lab{Trace: record}}, trace.Control(mediactl.MapGroupToBearer).From("server-1").On(edge.MB2U)
	send()
	step.noteMiss(mapping)
	step.Expect(false, fmt.Sprint(mapping, " within 5s"), "none; lately: Floor Request (frame 1)")
	send()
	sent := record.All(trace.Message())
	step.Expect(false, "a name", Seen(sent[1], "forged (frame 1)"))
	step.Expect(false, "a count", "another")

	var got []string
	for _, r := range record.Ladder(lab.BMSC, []trace.Reading{step.reading("p/1", sent[1:])}).Rows {
		got = append(got, fmt.Sprintf("%s %s>%v missing=%t %v %d", r.Label, r.From, r.To, r.Missing, r.Steps, len(r.Remarks)))
	}
	if want := []string{
		"Floor Request client-1>[server-1] missing=false [] 0",
		"Map Group To Bearer server-1>[bmsc] missing=true [p/1] 1",
		"Floor Request client-1>[server-1] missing=false [p/1] 1",
		" >[] missing=false [p/1] 1",
	}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
