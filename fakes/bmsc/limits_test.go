package bmsc

import (
	"fmt"
	"testing"

	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

func TestNewNamesGetNoTMGIsPastTheLimit(t *testing.T) {
	l := testLedger()
	l.maxTMGIs = tmgiCeiling
	for n := range maxLeases/tmgiCeiling + 1 {
		l.allocate(epoch, mb2c.Node{Host: fmt.Sprint(n)}, mb2c.AllocationRequest{Count: tmgiCeiling})
	}
	allocated, served := l.allocate(epoch, ours, mb2c.AllocationRequest{Count: 1}), l.serve(epoch, ours, start(nil, 1, 1))
	if len(l.leases) != maxLeases || allocated.Result != mb2c.AllocationTooMany || served.Result != mb2c.BearerResourcesExceeded {
		t.Errorf("%d TMGIs; then %v and %v", len(l.leases), allocated.Result, served.Result)
	}
}

func TestAServerWithNoTMGILeavesNothingBehind(t *testing.T) {
	s := newSite(t, false, 0)
	s.request(start(nil, 1, 1))
	must(s.peer.Request(t.Context(), &mb2c.Message{Command: mb2c.GCSAction, RestartCounter: new(uint32(1)), Deallocate: &mb2c.DeallocationRequest{}}))
	s.bmsc.mon.Lock()
	defer s.bmsc.mon.Unlock()
	if len(s.bmsc.routes)+len(s.bmsc.lives) > 0 {
		t.Errorf("routes %v, lives %v", s.bmsc.routes, s.bmsc.lives)
	}
}
