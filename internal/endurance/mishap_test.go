package endurance

import (
	"slices"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// These are the single losses and delays that no repeat makes good, and that chance seldom brings.

func kindNamed(name string) kind {
	return kinds[slices.IndexFunc(kinds, func(k kind) bool { return k.name == name })]
}

func TestAnIdleThatTheGrantOvertookTakesNoFloor(t *testing.T) {
	for _, name := range []string{"video", "remote-talker"} {
		t.Run(name, func(t *testing.T) {
			k := kindNamed(name)
			d := mediactl.DialectOf(k.service)
			var idle *lab.Held
			c := startCall(t, k, func(l *lab.Lab) {
				l.Plan.Timers.RequestRepeat, idle = time.Hour, l.Hold(one, trace.Control(d.Idle))
			})
			check(t, c.Client(ann).PressToTalk(group, 0))
			c.await(trace.Indication(ann, mc.FloorGranted))
			idle.Release()
			for range 20 { // time for the Idle to arrive
				now := c.Trace.Now()
				check(t, k.talk(c.Client(ann)))
				c.await(trace.RTP().To(one).Since(now))
				time.Sleep(time.Millisecond)
			}
		})
	}
}

func TestMediaMapsACallWhoseFloorTakenWasLost(t *testing.T) {
	c := startCall(t, kindNamed("remote-listener"), func(l *lab.Lab) { l.Hold(one, trace.Control(mediactl.FloorTaken).To(two)) })
	// With Ann and Bob outside the area, only the second server can map the call.
	c.Move(ann, lab.Cell(0))
	c.Move(bob, lab.Cell(0))
	c.await(trace.Announcement().To(cy))
	check(t, c.Client(ann).PressToTalk(group, 0))
	c.await(trace.Indication(ann, mc.FloorGranted))
	c.talkUntil(ann, trace.Control(mediactl.MapGroupToBearer).From(two), trace.RTP().HeardBy(cy))
}

func TestARequestInTheCallStandsForALostAcknowledgement(t *testing.T) {
	c := startCall(t, kindNamed("pre-established"), func(l *lab.Lab) {
		l.Plan.Timers.ConnectRepeat = time.Hour
		l.Hold(cy, trace.Control(mediactl.Acknowledgement))
		l.Hold(ann, trace.Control(mediactl.Acknowledgement))
	})
	check(t, c.Client(ann).PressToTalk(group, 0))
	c.await(trace.Control(mediactl.FloorGranted).To(ann))
	check(t, c.Client(cy).Leave(c.ctx, group))
}
