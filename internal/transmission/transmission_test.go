package transmission

import (
	"strings"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/floor"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// room joins participants a, b and c to an arbiter, and logs what passes.
type room struct {
	t       *testing.T
	now     time.Time
	arbiter *Arbiter
	members []*floor.Member
	sides   []*Participant
	log     []string
}

const a, b, c = 0, 1, 2

func newRoom(t *testing.T) *room {
	r := &room{t: t, now: time.Unix(1000, 0)}
	r.arbiter = NewArbiter(floor.NewArbiter(r.now, 1, mc.Timers{}, 100), 1, false)
	for i, id := range []string{"a", "b", "c"} {
		r.members = append(r.members, &floor.Member{ID: id, MaxPriority: 255, SSRC: [mc.Media]uint32{uint32(10 + i), uint32(20 + i)}})
		r.sides = append(r.sides, NewParticipant(id, 0, mc.Timers{}))
		r.deliver(r.arbiter.Join(r.members[i]))
	}
	r.log = nil
	return r
}

func (r *room) deliver(sends []floor.Send) {
	holder := r.arbiter.Holder()
	for _, s := range sends {
		r.log = append(r.log, s.Message.Type.Slug())
		for i, m := range r.members {
			if s.To == m || s.To == nil && m != holder {
				r.send(i, r.sides[i].Receive(r.now, s.Message, false))
			}
		}
	}
}

func (r *room) send(from int, out floor.Output) {
	for _, m := range out.Messages {
		r.log = append(r.log, m.Type.Slug())
		r.deliver(r.arbiter.Receive(r.now, r.members[from], m))
	}
}

func (r *room) want(messages string) {
	r.t.Helper()
	if got := strings.ReplaceAll(strings.Join(r.log, " "), "transmission-", ""); got != messages {
		r.t.Fatalf("got %q, want %q", got, messages)
	}
	r.log = nil
}

func (r *room) wantReceiving(who int, want bool) {
	r.t.Helper()
	if server, client := r.arbiter.Receives(r.members[who]), r.sides[who].Renders(); server != want || client != want {
		r.t.Fatalf("%d receives: %v at the server and %v at the client, want %v", who, server, client, want)
	}
}

func TestEachTransmissionMustBeAccepted(t *testing.T) {
	r := newRoom(t)
	if _, offered := r.sides[b].Accept(r.now); offered {
		t.Fatal("accepted with nobody transmitting")
	}
	r.send(a, r.sides[a].Press(r.now, 1))
	r.want("request granted media-notification")
	if side := r.sides[a]; !side.MayTalk() || side.MediaSSRC(mc.Audio) != 10 || side.MediaSSRC(mc.Video) != 20 {
		t.Fatal("the transmitter does not use the granted sources")
	}
	r.send(c, r.sides[c].Press(r.now, 1))
	r.want("request rejected")

	out, _ := r.sides[b].Accept(r.now)
	r.send(b, out)
	r.want("receive-media-request receive-media-response")
	r.wantReceiving(b, true)
	r.wantReceiving(c, false)

	r.send(c, r.sides[c].Press(r.now, 100))
	r.want("request revoked end-request end-response granted media-notification")
	r.wantReceiving(b, false)

	r.send(c, r.sides[c].Release(r.now))
	r.want("end-request end-response idle")
	late := r.arbiter.Receive(r.now, r.members[b], mediactl.New(mediactl.ReceiveMediaRequest, 0))
	if mediactl.GrantsReception(late[0].Message) {
		t.Error("reception was granted with nobody transmitting")
	}
}

func TestAnEmergencyIsReceivedUnasked(t *testing.T) {
	r := newRoom(t)
	r.arbiter.SetEmergency()
	r.send(a, r.sides[a].Press(r.now, 1))
	r.wantReceiving(b, true)
}

func TestAnUnansweredAcceptIsRepeated(t *testing.T) {
	r := newRoom(t)
	r.send(a, r.sides[a].Press(r.now, 1))
	out, _ := r.sides[b].Accept(r.now)
	sent := len(out.Messages)
	for range 3 {
		sent += len(r.sides[b].Tick(r.sides[b].Deadline()).Messages)
	}
	if sent != mc.Repeats {
		t.Errorf("sent %d requests", sent)
	}
}
