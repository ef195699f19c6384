package endurance

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/trace"
)

var lossSeeds = flag.Uint64("loss.seeds", 3, "how many seeds each kind of call is tried with")

const (
	lossShare, lateShare = 0.05, 0.05
	lateness             = 40 * time.Millisecond
)

// network loses and reorders what roles send as UDP signalling.
type network struct {
	mu         sync.Mutex
	lost, late int
	// A media control message is sent three times in all (C100), so chance alone could lose all
	// three. The same octets are lost once, which still lets a request and then its answer be lost.
	spent    map[string]bool
	underWay sync.WaitGroup
	stopped  bool
}

func (n *network) attach(host *edge.Host, dice *rand.Rand) {
	host.AddFilter(func(m edge.Message) []edge.Message {
		n.mu.Lock()
		defer n.mu.Unlock()
		if m.TCP || m.Interface != edge.SIP && m.Interface != edge.Control || n.stopped {
			return []edge.Message{m}
		}
		switch throw := dice.Float64(); {
		case throw < lossShare && !n.spent[string(m.Bytes)]:
			n.lost++
			n.spent[string(m.Bytes)] = m.Interface == edge.Control
		case throw > 1-lateShare:
			n.late++
			n.underWay.Go(func() {
				time.Sleep(lateness)
				host.Emit(m)
			})
		default:
			return []edge.Message{m}
		}
		return nil
	})
}

func (n *network) stop() {
	n.mu.Lock()
	n.stopped = true
	n.mu.Unlock()
	n.underWay.Wait()
}

// call is one call that is watched through its trace.
type call struct {
	*testing.T
	kind
	*lab.Lab
	ctx context.Context
}

func startCall(t *testing.T, k kind, prepare func(*lab.Lab)) call {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	plan := k.plan()
	plan.Timers.EndOfRTP, plan.Timers.StopTalking, plan.Timers.Inactivity = time.Hour, time.Hour, time.Hour
	c := call{t, k, lab.New(plan), ctx}
	t.Cleanup(c.Close)
	t.Cleanup(c.explain)
	prepare(c.Lab)
	check(t, c.Start(ctx))
	check(t, k.logIn(ctx, c.Lab))
	check(t, k.connect(ctx, c.Lab))
	for _, role := range members {
		c.await(trace.Indication(role, mc.CallJoined))
	}
	return c
}

// explain shows the signalling of a call that failed, without what only repeats on a timer.
func (c call) explain() {
	if !c.Failed() {
		return
	}
	entries := c.Trace.All(trace.Any("", func(e *trace.Entry) bool {
		return e.RTP == nil && e.MB2C == nil && e.Interface != edge.M1 && (e.Control == nil || !e.Control.Type.IsMap())
	}))
	for _, e := range entries[:min(len(entries), 300)] {
		c.Logf("%6d ms %s: %v", e.Time.Sub(entries[0].Time).Milliseconds(), e.From, e)
	}
}

func (c call) await(m trace.Match) {
	c.Helper()
	if c.Trace.Await(c.ctx, m) == nil {
		c.Fatalf("no %v", m)
	}
}

func (c call) talkUntil(talker edge.Role, wanted ...trace.Match) {
	c.Helper()
	for _, m := range wanted {
		for ; len(c.Trace.All(m)) == 0; time.Sleep(20 * time.Millisecond) {
			if check(c.T, c.talk(c.Client(talker))); c.ctx.Err() != nil {
				c.Fatalf("no %v", m)
			}
		}
	}
}

// burst shows that one press gets the floor, and that the others then hear the talker on a bearer.
func (c call) burst(talker edge.Role) {
	c.Helper()
	pressed := c.Trace.Now()
	check(c.T, c.Client(talker).PressToTalk(group, 0))
	c.await(trace.Indication(talker, mc.FloorGranted).Since(pressed))
	for _, role := range members {
		if role != talker {
			c.talkUntil(talker, trace.Indication(role, mc.CallOnMBMS), trace.RTP().HeardBy(role).Since(pressed))
		}
	}
	released := c.Trace.Now()
	check(c.T, c.Client(talker).Release(group))
	c.await(trace.Indication(talker, mc.FloorIdle).Since(released))
}

// The timers of SIP and of media control have their standard values, so the calls mostly wait, and run side by side.
func TestCallsConnectThroughLossAndReordering(t *testing.T) {
	t.Parallel()
	var running sync.WaitGroup
	var networks []*network
	slots := make(chan struct{}, 48)
	for seed := range *lossSeeds {
		for i, k := range kinds {
			n := &network{spent: map[string]bool{}}
			networks = append(networks, n)
			slots <- struct{}{}
			running.Go(func() {
				defer func() { <-slots }()
				t.Run(fmt.Sprint(k.name, "-", seed), func(t *testing.T) {
					defer n.stop()
					c := startCall(t, k, func(l *lab.Lab) {
						for j, role := range []edge.Role{ann, bob, cy, one, two, lender} {
							n.attach(l.Host(role), rand.New(rand.NewPCG(seed, uint64(10*i+j))))
						}
					})
					c.burst(ann)
					c.burst(bob)
					check(t, c.Client(cy).Leave(c.ctx, group))
				})
			})
		}
	}
	running.Wait()
	var lost, late int
	for _, n := range networks {
		lost, late = lost+n.lost, late+n.late
	}
	if t.Logf("%d calls, with %d datagrams lost and %d late", len(networks), lost, late); lost == 0 || late == 0 {
		t.Error("nothing was lost, or nothing was late")
	}
}
