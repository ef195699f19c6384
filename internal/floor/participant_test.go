package floor

import (
	"strings"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

func wantOutput(t *testing.T, out Output, want string) {
	t.Helper()
	var all []string
	for _, m := range out.Messages {
		all = append(all, "send:"+m.Type.Slug())
	}
	for _, i := range out.Indications {
		all = append(all, string(i.Kind))
	}
	if got := strings.ReplaceAll(strings.Join(all, " "), "floor-", ""); got != want {
		t.Fatalf("got %q, want %q", got, want)
	}
}

func taken(by string, number uint16) mediactl.Message {
	return mediactl.New(mediactl.FloorTaken, 1, mediactl.GrantedParty.Of(by), mediactl.SequenceNumber.Of(number))
}

func idle(number uint16) mediactl.Message {
	return mediactl.New(mediactl.FloorIdle, 1, mediactl.SequenceNumber.Of(number))
}

func after(seconds int) time.Time { return epoch.Add(time.Duration(seconds) * time.Second) }

func TestAnUnansweredRequestIsRepeatedAndGivenUp(t *testing.T) {
	p := NewParticipant("me", 7, mc.Timers{})
	wantOutput(t, p.Press(epoch, 1), "send:request")
	wantOutput(t, p.Tick(after(1)), "send:request")
	wantOutput(t, p.Tick(after(2)), "send:request")
	wantOutput(t, p.Tick(after(3)), "denied")
	wantOutput(t, p.Receive(after(4), mediactl.New(mediactl.FloorGranted, 1), false), "send:release")
}

func TestALateIdleDoesNotEndOurGrant(t *testing.T) {
	p := NewParticipant("me", 7, mc.Timers{})
	p.Press(epoch, 1)
	granted := mediactl.New(mediactl.FloorGranted, 1, mediactl.GrantedSSRC.Of(9))
	granted.AckRequired = true
	wantOutput(t, p.Receive(epoch, granted, false), "send:ack granted")
	wantOutput(t, p.Receive(epoch, idle(1), true), "")
	wantOutput(t, p.Receive(epoch, taken("me", 2), true), "")
	if !p.MayTalk() || p.MediaSSRC(mc.Audio) != 9 {
		t.Fatalf("may talk: %v, as SSRC %d", p.MayTalk(), p.MediaSSRC(mc.Audio))
	}
	if wantOutput(t, p.Receive(epoch, idle(3), true), "idle"); p.MayTalk() {
		t.Fatal("an Idle after our own Taken left us the floor")
	}
}

func TestAnIdleOnTheOtherPathMayBeOlderThanAnUnnumberedTaken(t *testing.T) {
	p := NewParticipant("me", 7, mc.Timers{})
	unnumbered := mediactl.SequenceNumber.RemovedFrom(taken("you", 0))
	wantOutput(t, p.Receive(epoch, unnumbered, true), "taken")
	wantOutput(t, p.Receive(epoch, idle(1), false), "")
	wantOutput(t, p.Receive(epoch, unnumbered, false), "")
	wantOutput(t, p.Receive(epoch, idle(2), false), "idle")
}

func TestAnIdleOnASubchannelThatWasJoinedInMidBurstCounts(t *testing.T) {
	p := NewParticipant("me", 7, mc.Timers{})
	wantOutput(t, p.Receive(epoch, idle(1), false), "")
	wantOutput(t, p.Receive(epoch, mediactl.SequenceNumber.RemovedFrom(taken("you", 0)), false), "taken")
	wantOutput(t, p.Receive(epoch, idle(1), true), "")
	wantOutput(t, p.Receive(epoch, idle(3), true), "idle")
}

func TestAnUnnumberedTakenMayBeOvertakenByTheNextTalkers(t *testing.T) {
	p := NewParticipant("me", 7, mc.Timers{})
	first, second := mediactl.SequenceNumber.RemovedFrom(taken("ann", 0)), mediactl.SequenceNumber.RemovedFrom(taken("bob", 0))
	wantOutput(t, p.Receive(epoch, first, true), "taken")
	wantOutput(t, p.Receive(epoch, idle(1), true), "idle")
	wantOutput(t, p.Receive(epoch, second, true), "taken")
	wantOutput(t, p.Receive(epoch, first, false), "")
	wantOutput(t, p.Receive(epoch, first, false), "taken") // a new burst
}

func TestCopiesAndStragglersAreDropped(t *testing.T) {
	p := NewParticipant("me", 7, mc.Timers{})
	wantOutput(t, p.Receive(epoch, taken("you", 0), true), "taken")
	wantOutput(t, p.Receive(epoch, taken("you", 0), false), "")
	wantOutput(t, p.Receive(epoch, idle(65535), false), "")
	p.Media(after(2))
	wantOutput(t, p.Tick(after(5)), "")
	wantOutput(t, p.Tick(after(6)), "idle") // T103
}
