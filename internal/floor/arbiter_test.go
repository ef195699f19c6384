package floor

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

var epoch = time.Unix(1000, 0)

const preemptive = 100

// room is an arbiter with the default timers. a and b can queue, c cannot, r only receives.
type room struct {
	t          *testing.T
	arbiter    *Arbiter
	now        time.Time
	a, b, c, r *Member
}

func newRoom(t *testing.T) *room {
	r := &room{
		t: t, arbiter: NewArbiter(epoch, 1, mc.Timers{}, preemptive), now: epoch,
		a: &Member{ID: "a", MaxPriority: 10, Queueing: true}, b: &Member{ID: "b", MaxPriority: 10, Queueing: true},
		c: &Member{ID: "c", MaxPriority: 200}, r: &Member{ID: "r", ReceiveOnly: true},
	}
	for _, m := range []*Member{r.a, r.b, r.c, r.r} {
		r.want(r.arbiter.Join(m), "idle>"+m.ID)
	}
	return r
}

func words(sends []Send) string {
	var all []string
	for _, s := range sends {
		word := strings.TrimPrefix(s.Message.Type.Slug(), "floor-")
		if cause, ok := mediactl.RejectCause.In(s.Message); ok {
			word += fmt.Sprint(":", cause)
		} else if place, ok := mediactl.QueueInfo.In(s.Message); ok {
			word = fmt.Sprint("place:", place.Position)
		} else if talker, ok := mediactl.GrantedParty.In(s.Message); ok {
			word += ":" + talker
		}
		if s.To != nil {
			word += ">" + s.To.ID
		}
		all = append(all, word)
	}
	return strings.Join(all, " ")
}

func (r *room) want(sends []Send, want string) {
	r.t.Helper()
	if got := words(sends); got != want {
		r.t.Fatalf("at %v: got %q, want %q", r.now.Sub(epoch), got, want)
	}
}

func (r *room) request(m *Member, priority uint8) []Send {
	return r.arbiter.Receive(r.now, m, mediactl.New(mediactl.FloorRequest, 0, mediactl.Priority.Of(priority)))
}

func (r *room) send(m *Member, t mediactl.Type) []Send {
	return r.arbiter.Receive(r.now, m, mediactl.New(t, 0))
}

// wait runs the timers for d. With talking, the holder's RTP has come ever since then.
func (r *room) wait(d time.Duration, talking time.Time) (sends []Send) {
	end := r.now.Add(d)
	for at := r.arbiter.Deadline(r.now); due(end, at); at = r.arbiter.Deadline(r.now) {
		if r.now = at; !talking.IsZero() {
			r.arbiter.Media(talking, at)
		}
		sends = append(sends, r.arbiter.Tick(at)...)
	}
	r.now = end
	return sends
}

var silent time.Time

func TestGrantDenyAndQueue(t *testing.T) {
	r := newRoom(t)
	r.want(r.request(r.r, 1), "deny:5>r")
	r.want(r.request(r.c, 1), "granted>c taken:c")
	r.want(r.request(r.c, 1), "granted>c")
	r.want(r.request(r.a, 1), "place:1>a")
	r.want(r.request(r.b, 2), "place:1>b")
	r.want(r.request(r.b, 2), "place:1>b")
	r.want(r.send(r.a, mediactl.FloorQueuePositionRequest), "place:2>a")
	r.want(r.send(r.c, mediactl.FloorRelease), "granted>b taken:b")
	r.want(r.request(r.c, 1), "deny:1>c")
	r.want(r.send(r.a, mediactl.FloorRelease), "taken:b>a")
	r.want(r.send(r.a, mediactl.FloorQueuePositionRequest), "place:254>a")
	r.want(r.arbiter.Receive(r.now, r.b, mediactl.Message{Type: mediactl.FloorRelease, AckRequired: true}), "ack>b idle")
}

func TestPreemption(t *testing.T) {
	r := newRoom(t)
	r.want(r.request(r.a, 1), "granted>a taken:a")
	r.want(r.request(r.b, 255), "place:1>b") // capped at what b negotiated
	r.want(r.request(r.c, preemptive), "revoke:4>a")
	r.want(r.request(r.c, preemptive), "")
	r.want(r.wait(2900*time.Millisecond, epoch), "revoke:4>a revoke:4>a") // T8
	r.want(r.wait(100*time.Millisecond, epoch), "granted>c taken:c")      // T3
	r.want(r.wait(3*time.Second, silent), "granted>c granted>c")          // T20
	r.want(r.wait(time.Second, silent), "granted>b taken:b")              // T1
}

func TestSilenceFreesTheFloor(t *testing.T) {
	r := newRoom(t)
	r.request(r.a, 1)
	r.want(r.wait(3999*time.Millisecond, silent), "")
	r.want(r.wait(time.Millisecond, silent), "idle")    // T1
	r.want(r.wait(29*time.Second, silent), "idle idle") // T7
	if r.arbiter.Inactive() {
		t.Fatal("inactive before T4")
	}
	if r.wait(time.Second, silent); !r.arbiter.Inactive() || !r.arbiter.Deadline(r.now).IsZero() {
		t.Fatal("not at rest after T4")
	}
}

func TestALongBurstIsRevoked(t *testing.T) {
	r := newRoom(t)
	r.request(r.a, 1)
	first := epoch.Add(time.Second)
	r.want(r.wait(30999*time.Millisecond, first), "")
	r.want(r.wait(time.Millisecond, first), "revoke:2>a") // T2 runs from the first packet
	r.want(r.send(r.a, mediactl.FloorRelease), "idle")
}

func TestLeaving(t *testing.T) {
	r := newRoom(t)
	r.request(r.c, 1)
	r.request(r.b, 1)
	r.request(r.a, 1)
	r.want(r.arbiter.Leave(r.now, r.b), "")
	r.want(r.arbiter.Leave(r.now, r.c), "granted>a taken:a")
	r.want(r.arbiter.Leave(r.now, r.r), "revoke:1>a")
	r.want(r.send(r.a, mediactl.FloorRelease), "idle")
	r.want(r.request(r.a, 1), "deny:3>a")
}

// TestBothSidesAgree joins real participants to the arbiter. Over a link that
// loses nothing, a user may talk only while the arbiter has it as the holder.
func TestBothSidesAgree(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		now := epoch
		arbiter, sides := NewArbiter(now, 1, mc.Timers{}, preemptive), map[*Member]*Participant{}
		var members []*Member
		var deliver func([]Send)
		answer := func(m *Member, out Output) {
			for _, message := range out.Messages {
				deliver(arbiter.Receive(now, m, message))
			}
		}
		deliver = func(sends []Send) {
			holder := arbiter.Holder()
			var replies []func()
			for _, s := range sends {
				for _, m := range members {
					if s.To == m || s.To == nil && m != holder {
						out := sides[m].Receive(now, s.Message, false)
						replies = append(replies, func() { answer(m, out) })
					}
				}
			}
			for _, reply := range replies {
				reply()
			}
		}
		for i := range 4 {
			m := &Member{ID: fmt.Sprint(i), MaxPriority: 255, Queueing: i%2 == 0}
			members, sides[m] = append(members, m), NewParticipant(m.ID, 0, mc.Timers{})
			deliver(arbiter.Join(m))
		}
		pick := rapid.SampledFrom(members)
		t.Repeat(map[string]func(*rapid.T){
			"press": func(t *rapid.T) {
				m := pick.Draw(t, "who")
				answer(m, sides[m].Press(now, rapid.SampledFrom([]uint8{1, 5, preemptive}).Draw(t, "priority")))
			},
			"release": func(t *rapid.T) {
				m := pick.Draw(t, "who")
				answer(m, sides[m].Release(now))
			},
			"wait": func(*rapid.T) {
				now = now.Add(time.Second)
				deliver(arbiter.Tick(now))
				for _, m := range members {
					answer(m, sides[m].Tick(now))
				}
			},
			"": func(t *rapid.T) {
				for _, m := range members {
					if sides[m].MayTalk() != (arbiter.Holder() == m) {
						t.Fatalf("%s may talk: %v, but the holder is %v", m.ID, sides[m].MayTalk(), arbiter.Holder())
					}
				}
			},
		})
	})
}
