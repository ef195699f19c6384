package floor

import (
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

func TestWhatAGrantMayHaveOvertakenIsNotBelieved(t *testing.T) {
	for _, late := range []mediactl.Message{mediactl.New(mediactl.FloorIdle, 1), mediactl.New(mediactl.FloorTaken, 1, mediactl.GrantedParty.Of("bob"))} {
		p, now := NewParticipant("ann", 2, mc.Timers{}), time.Now()
		p.Press(now, 0)
		p.Receive(now, mediactl.New(mediactl.FloorGranted, 1), false)
		if p.Receive(now.Add(999*time.Millisecond), late, false); !p.MayTalk() {
			t.Errorf("%v just after the grant took the floor", late.Type)
		}
		if p.Receive(now.Add(time.Second), late, false); p.MayTalk() {
			t.Errorf("%v a second after the grant left the floor", late.Type)
		}
	}
}
