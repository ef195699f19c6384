package server_test

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/reference/client"
)

var defaultTimers = flag.Bool("default-timers", false, "measure the gaps of docs/failures.md")

// outage is a call in which Ann talks on while one role is lost.
type outage struct {
	peers
	killed bool
	frames int
}

// talksUntil speaks in real time until a frame that is spoken from now on matches.
func (o *outage) talksUntil(heard trace.Match) {
	o.Helper()
	first := o.frames
	heard = heard.Since(o.trace.Now()).Where("", func(e *trace.Entry) bool {
		var n int
		payload := cmp.Or(e.Indication, &mc.Indication{}).Payload
		if e.RTP != nil {
			payload = e.RTP.Payload
		}
		_, err := fmt.Sscan(string(payload), &n)
		return err == nil && n >= first
	})
	for len(o.trace.All(heard)) == 0 {
		if o.ctx.Err() != nil {
			o.Fatalf("no %v", heard)
		}
		o.check(o.Client("ann").Speak(chat, fmt.Append(nil, o.frames)))
		o.frames++
		time.Sleep(amrwb.FrameTime)
	}
}

// onBearerAlone talks until a listener hears the bearer, and has had no unicast for some frames.
func (o *outage) onBearerAlone(listener edge.Role) {
	o.Helper()
	for {
		since := o.trace.Now()
		for range 5 {
			o.talksUntil(trace.RTP().HeardBy(listener))
		}
		if len(o.trace.All(trace.RTP().Unicast().To(listener).Since(since))) == 0 {
			return
		}
	}
}

// survives takes a role away until Bob has the call the given way, and returns what brings it back.
func (o *outage) survives(role edge.Role, way trace.Match) (back func()) {
	o.Helper()
	since := o.trace.Now()
	o.talksUntil(trace.RTP().HeardBy("bob"))
	if back = o.CutOff(role); o.killed {
		mend, revive := back, o.Kill(role)
		back = func() {
			mend()
			o.check(revive(o.ctx))
		}
	}
	o.talksUntil(way)
	rendered := trace.Indication("bob", mc.MediaRendered)
	o.talksUntil(rendered)
	o.Logf("media gap: %v", o.trace.LongestPause(rendered.Since(since)).Round(10*time.Millisecond))
	return back
}

func byUnicast(listener edge.Role) trace.Match { return trace.RTP().Unicast().To(listener) }

// ownBearers has one server with a BM-SC and a location server. Ann is outside, and Bob in area 1.
func ownBearers() lab.Plan {
	plan := peersPlan(mc.MCPTT, 0)
	plan.Servers, plan.Clients[2].Server = []lab.Server{{Role: "one", MBMS: lab.MBMS{Threshold: 1}}}, "one"
	plan.Areas, plan.Location = []mbms.ServiceArea{1, 2}, true
	return plan
}

// starts has the clients join in turn. Each is on the bearer before the next, so the first one's server sends.
func (o *outage) starts(listeners ...edge.Role) {
	o.join("ann", listeners[0])
	o.check(o.Client("ann").PressToTalk(chat, 0))
	o.await(trace.Indication("ann", mc.FloorGranted))
	o.onBearerAlone(listeners[0])
	for _, listener := range listeners[1:] {
		o.join(listener)
		o.onBearerAlone(listener)
	}
}

var outages = []struct {
	lost string
	plan lab.Plan
	run  func(*outage)
}{
	{"the BM-SC", ownBearers(), func(o *outage) {
		o.starts("bob")
		o.survives(lab.BMSC, byUnicast("bob"))()
		o.onBearerAlone("bob")
	}},
	{"the location server", ownBearers(), func(o *outage) {
		o.starts("bob")
		back := o.survives(lab.Location, trace.RTP().HeardBy("bob"))
		// The server cannot learn of the move, but it learns that Bob has lost the bearer.
		o.Move("bob", lab.Cell(2, 2))
		o.talksUntil(byUnicast("bob"))
		back()
		o.onBearerAlone("bob")
	}},
	{"the bearer controller", peersPlan(mc.MCPTT, 0), func(o *outage) {
		o.starts("bob", "cy")
		back := o.survives("lender", byUnicast("bob"))
		o.talksUntil(byUnicast("cy"))
		back()
		o.onBearerAlone("bob")
		o.onBearerAlone("cy")
		if o.killed { // the BM-SC has dropped the bearer of its former life
			first := o.trace.All(trace.Announcement().To("bob"))[0].Body().Announcements()[0].TMGI
			if modem, err := o.NewModem("watcher", lab.Cell(1, 1), nil); err != nil || modem.Hears(first) {
				o.Errorf("TMGI %v is still on the air: %v", first, err)
			}
		}
	}},
	{"the sending server", peersPlan(mc.MCPTT, 0), func(o *outage) {
		o.starts("cy", "bob")
		o.await(toldToSend("one", false))
		back := o.survives("two", trace.RTP().HeardBy("bob"))
		o.await(toldToSend("one", true))
		back()
		if returned := o.trace.Now(); o.killed { // it has forgotten its users
			_ = o.Client("cy").(*client.Client).Deregister(o.ctx) // which it refuses
			o.join("cy")
			o.await(toldToSend("two", false).Since(returned))
		}
		o.onBearerAlone("cy")
	}},
	{"a server that holds all the capacity", contended(), func(o *outage) {
		o.check(errors.Join(o.Client("cy").Register(o.ctx), o.Client("cy").JoinChat(o.ctx, team)))
		o.await(toldToSend("two", true))
		o.join("ann", "bob")
		o.check(o.Client("ann").PressToTalk(chat, 0))
		o.await(trace.Indication("ann", mc.FloorGranted))
		o.await(trace.Answers(mcxml.Discover).To("one").Where("", func(e *trace.Entry) bool { return e.Body().Coordination.Outcome == mcxml.InsufficientBandwidth }))
		o.talksUntil(byUnicast("bob"))
		if o.CutOff("two"); o.killed {
			o.Kill("two")
		}
		o.onBearerAlone("bob")
	}},
}

// contended has room for one call, and a group on each server.
func contended() lab.Plan {
	plan := peersPlan(mc.MCPTT, 0)
	plan.Servers[2].MBMS.Subchannels = 1
	plan.Groups = []lab.Group{{ID: chat, Type: mc.Chat, Members: []edge.Role{"ann", "bob"}}, {ID: team, Type: mc.Chat, Members: []edge.Role{"cy"}, Controller: "two"}}
	return plan
}

// They mostly wait for timers, so all run at once, however few cores there are.
func TestACallSurvives(t *testing.T) {
	t.Parallel()
	var running sync.WaitGroup
	defer running.Wait()
	for _, c := range outages {
		for how, killed := range map[string]bool{" killed": true, " cut off": false} {
			running.Go(func() {
				t.Run(c.lost+how, func(t *testing.T) {
					plan := c.plan
					plan.Timers = mc.Timers{EndOfRTP: time.Hour, StopTalking: time.Hour}
					if timers := &plan.Timers; !*defaultTimers {
						timers.Lease, timers.Answer, timers.Watchdog, timers.Retry = 2*time.Second, time.Second, time.Second, 100*time.Millisecond
						timers.MapRepeat = 50 * time.Millisecond
					}
					ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
					defer cancel()
					l := lab.New(plan)
					defer l.Close()
					o := &outage{peers: peers{&world{T: t, ctx: ctx, trace: l.Trace}, l}, killed: killed}
					o.check(l.Start(ctx))
					c.run(o)
				})
			})
		}
	}
}

// Behind a Diameter agent the connection stays up, and only the counter tells.
func TestARestartIsSeenInAHeartbeat(t *testing.T) {
	plan := ownBearers()
	plan.Timers.Watchdog, plan.Timers.Retry = time.Second, 10*time.Millisecond
	p := startPeers(t, plan)
	var restarted atomic.Bool
	p.Host(lab.BMSC).AddFilter(func(m edge.Message) []edge.Message {
		if gaa, _ := mb2c.Decode(m.Bytes); m.Interface == edge.MB2C && gaa.RestartCounter != nil && restarted.Load() {
			*gaa.RestartCounter++
			m.Bytes, _ = gaa.Encode()
		}
		return []edge.Message{m}
	})
	p.join("bob")
	first := p.await(trace.ListeningReport().From("bob"))
	restarted.Store(true)
	heartbeat := p.await(gar("with no action", func(m *mb2c.Message) bool { return m.Allocate == nil && m.Bearers == nil }).After(first))
	p.await(trace.Announcement().To("bob").After(p.await(cancellation("bob").After(heartbeat))))
}
