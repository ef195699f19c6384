package inspect

import (
	"fmt"
	"slices"
	"testing"

	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

func TestTheLadderFoldsMediaAndKeepsAFaultBeyondItsCut(t *testing.T) {
	asks := wiretest.Hex(t, floorRequest)
	payloads := slices.Concat(media(7, span(1, 50)...), slices.Repeat([][]byte{asks}, 1000), [][]byte{asks[:len(asks)-2]})
	r := inspectPackets(t, datagrams(toServer, payloads...)...)
	l := r.Inspection.Ladder
	first, last := l.Rows[0], l.Rows[len(l.Rows)-1]
	if !first.Media || uint64(first.Count) != r.Inspection.Streams[0].Received || fmt.Sprint(l.Lanes) != "[192.0.2.20 192.0.2.10]" {
		t.Errorf("lanes %v, and first %+v", l.Lanes, first)
	}
	if !last.Fails() || last.Frame != r.Inspection.Frames || l.Omitted == 0 || last.OmittedBefore != l.Omitted {
		t.Errorf("%d omitted, and last %+v", l.Omitted, last)
	}
}

func TestAnAnswerIsShownAVPByAVP(t *testing.T) {
	r := inspectPackets(t, connection(toBMSC, diameter(t, gaaHeader, answer))...)
	fields := r.Inspection.Ladder.Rows[0].Detail.Fields
	if got, want := fmt.Sprint(fields[len(fields)-4:]), "[{MBMS-Bearer-Response  0} {TMGI 0x00000100f110 1} {BMSC-Address 192.0.2.30 1} {BMSC-Port 44000 1}]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
