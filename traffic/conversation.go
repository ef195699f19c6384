package traffic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/mbmslab/mbmslab/internal/generator"
	"github.com/mbmslab/mbmslab/internal/hdr"
	"github.com/mbmslab/mbmslab/reports"
)

const (
	// shortestBurst is the first and the last one's least length, so that a short run has no floor change.
	shortestBurst = 250 * time.Millisecond
	// lastPacketWait bounds the wait for a burst's last packet, which its Floor Release must not overtake.
	lastPacketWait = 2 * time.Second
	idleWait       = time.Second
	retryPause     = 200 * time.Millisecond
	// freshFloor is how long before a common start the floor is taken anew, so that T1 does not end it just then.
	freshFloor = 1500 * time.Millisecond
	// floorGrace is how long after the run an open request may still be granted.
	floorGrace = time.Second
)

// conversations is what floors and late entrants have shown.
type conversations struct {
	begun      chan struct{} // closed once start and end are set
	start, end time.Time
	entrants   int

	mu                 sync.Mutex
	atSetUp, underLoad hdr.Histogram // access times
	lateEntry          hdr.Histogram
	failures           uint64
	open, entering     uint64 // floor requests and late entries that are under way
	settled            event  // there may be none
}

func (v *conversations) begin(start time.Time, d time.Duration) {
	v.start, v.end = start, start.Add(d)
	close(v.begun)
}

func (v *conversations) hasBegun() bool {
	select {
	case <-v.begun:
		return true
	default:
		return false
	}
}

func (v *conversations) note(change func()) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if change(); v.open+v.entering == 0 {
		v.settled.signal()
	}
}

// report waits a little for what is under way. What stays so has failed.
func (v *conversations) report(ctx context.Context, l *reports.Load) {
	ctx, cancel := context.WithTimeout(ctx, floorGrace)
	defer cancel()
	v.settled.clear()
	v.note(func() {})
	_ = await(ctx, v.settled, "") // the counts say more

	v.mu.Lock()
	defer v.mu.Unlock()
	for range v.entering {
		v.lateEntry.Add(entryLimit)
	}
	l.AccessTime, l.LateEntry = v.underLoad.Distribution(), v.lateEntry.Distribution()
	l.FloorChanges, l.FloorFailures, l.LateEntrants = l.AccessTime.Samples, v.failures+v.open, v.entrants
	if l.FloorChanges == 0 {
		l.AccessTime = v.atSetUp.Distribution()
	}
}

// takeFloor asks for the floor, and lets the call's stream go on as this member's.
func (s *scenario) takeFloor(ctx context.Context, m *member) error {
	m.granted.clear()
	m.denied.clear()
	if err := s.lab.Client(m.role).PressToTalk(m.call.group, 0); err != nil {
		return err
	}
	select {
	case <-m.granted:
	case <-m.denied:
		return errors.New("the floor was denied, or the request had no answer")
	case <-ctx.Done():
		return fmt.Errorf("the floor was not granted: %w", ctx.Err())
	}
	ssrc, took := m.grant()
	s.generator.Change(m.call.index, func(stream *generator.Stream) {
		m.voice.SSRC, stream.To = ssrc, m.uplink
		stream.Talk(&m.voice)
	})
	s.note(func() {
		if s.hasBegun() {
			s.underLoad.Add(took)
		} else {
			s.atSetUp.Add(took)
		}
	})
	return nil
}

// conduct keeps a call's floor taken. In real time it passes between two members after each burst.
func (s *scenario) conduct(ctx context.Context, c *call) {
	talker, partner, burst := c.members[0], c.members[1], cmp.Or(s.config.Burst, defaultBurst)
	var next time.Time
	var change <-chan time.Time
	plan := func(at time.Time) {
		if next, change = at, nil; s.config.converses() && s.end.Sub(at) >= shortestBurst {
			change = time.After(time.Until(at))
		}
	}
	var renew <-chan time.Time
	if wait := time.Until(s.config.Start.Add(-freshFloor)); s.product != nil && wait > 0 {
		renew = time.After(wait)
	}
	for begun := s.begun; ; {
		select {
		case <-ctx.Done():
			return
		case <-begun:
			begun = nil
			plan(s.start.Add(shortestBurst + burst/time.Duration(len(s.calls))*time.Duration(c.index)))
			continue
		case <-talker.silenced: // by a timer of the server's
			s.mute(c)
		case <-renew:
			s.release(ctx, talker)
		case <-change:
			s.release(ctx, talker)
			talker, partner = partner, talker
			plan(next.Add(burst))
		}
		s.note(func() { s.open++ })
		for s.takeFloor(ctx, talker) != nil && sleep(ctx, retryPause) {
			s.note(func() { s.failures++ })
		}
		s.note(func() { s.open-- })
	}
}

// mute returns the number of the stream's last packet.
func (s *scenario) mute(c *call) (last int64) {
	s.generator.Change(c.index, func(stream *generator.Stream) {
		stream.Mute()
		last = int64(stream.Sent) - 1
	})
	return last
}

func (s *scenario) release(ctx context.Context, m *member) {
	c := m.call
	// The pauses double, or thousands of calls that wait for a path that is behind would hold it up further.
	for last, pause := s.mute(c), 2*time.Millisecond; last >= 0 && pause < lastPacketWait; pause *= 2 {
		if seen := c.meters[0].Stream(s.streamOf(c)); seen.Reached(last) || !sleep(ctx, pause) {
			break
		}
	}
	ctx, cancel := context.WithTimeout(ctx, idleWait)
	defer cancel()
	// If either fails, so does the request that follows.
	if s.lab.Client(m.role).Release(c.group) == nil {
		_ = await(ctx, m.silenced, "")
	}
}
