package suites

import (
	"testing"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

func TestTidyingUpAnEarlierBearerIsNotTakenForTheEndOfThisOne(t *testing.T) {
	b := bearer{owner: server1, tmgi: mbms.TMGI{ServiceID: 1}, activated: &trace.Entry{Index: 5}}
	gar := &mb2c.Message{
		Command: mb2c.GCSAction, Request: true,
		Bearers: []mb2c.BearerRequest{{Indication: mb2c.Stop, TMGI: &b.tmgi}}, Deallocate: &mb2c.DeallocationRequest{TMGIs: []mbms.TMGI{b.tmgi}},
	}
	for index, want := range map[int]bool{4: false, 6: true} {
		e := &trace.Entry{Index: index, From: server1, MB2C: gar}
		e.Interface = edge.MB2C
		if stops, frees := b.deactivation().Matches(e), b.release().Matches(e); stops != want || frees != want {
			t.Errorf("entry %d: stops %v, frees %v", index, stops, frees)
		}
	}
}

func TestOnlyAModificationAfterTheActivationCountsWhateverItsTMGI(t *testing.T) {
	b := bearer{owner: server1, tmgi: mbms.TMGI{ServiceID: 1}, activated: &trace.Entry{Index: 5}}
	for _, tmgi := range []*mbms.TMGI{&b.tmgi, {ServiceID: 2}, nil} {
		gar := &mb2c.Message{Command: mb2c.GCSAction, Request: true, Bearers: []mb2c.BearerRequest{{Indication: mb2c.Update, TMGI: tmgi}}}
		for index, want := range map[int]bool{4: false, 6: true} {
			e := &trace.Entry{Index: index, From: server1, MB2C: gar}
			e.Interface = edge.MB2C
			if got := b.modification().Matches(e); got != want {
				t.Errorf("entry %d with TMGI %v: modifies %v", index, tmgi, got)
			}
		}
	}
}
