package server_test

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/goleak"

	"github.com/mbmslab/mbmslab/fakes/bmsc"
	"github.com/mbmslab/mbmslab/fakes/radio"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/reference/client"
	"github.com/mbmslab/mbmslab/reference/server"
)

// The procedures are tested by package suites. These are the paths that no procedure takes.

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	chat, team = "sip:chat@mc.example", "sip:team@mc.example"
	psi        = "sip:server@mc.example"
)

// world is a server with a BM-SC for area 1. Ann, Bob and Cy are in both groups; Dee is in none.
type world struct {
	*testing.T
	ctx    context.Context
	trace  *trace.Trace
	radio  *radio.Network
	bmsc   *bmsc.BMSC
	server *server.Server
	modems map[edge.Role]*radio.Modem
}

func (w *world) check(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func (w *world) host(role edge.Role) *edge.Host {
	h := edge.Loopback()
	h.Role, h.Observer = role, w.trace
	return h
}

func newWorld(t *testing.T, configure func(*server.Config, *bmsc.Config)) *world {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	t.Cleanup(cancel)
	w := &world{T: t, ctx: ctx, trace: trace.New(), radio: radio.New(radio.Config{}), modems: map[edge.Role]*radio.Modem{}}
	members := []string{lab.UserID("ann"), lab.UserID("bob"), lab.UserID("cy")}
	config := server.Config{
		PSI: psi, Host: w.host("server"), MBMS: server.MBMS{OriginHost: "server", OriginRealm: "r"},
		Groups: []server.Group{{ID: chat, Type: "chat", Members: members}, {ID: team, Type: "prearranged", Members: members}},
	}
	for _, name := range []edge.Role{"ann", "bob", "cy", "dee"} {
		config.Users = append(config.Users, server.User{ID: lab.UserID(name), PublicIdentity: lab.PublicIdentity(name)})
	}
	bmscConfig := bmsc.Config{OriginHost: "bmsc", OriginRealm: "r", Areas: []bmsc.Area{{ID: 1, Capacity: 1e6}}, Radio: w.radio, Host: w.host("bmsc")}
	if configure != nil {
		configure(&config, &bmscConfig)
	}
	var err error
	w.bmsc, err = bmsc.Start(bmscConfig)
	w.check(err)
	t.Cleanup(w.bmsc.Close)
	config.MBMS.BMSC = w.bmsc.Addr()
	w.server, err = server.Start(ctx, config)
	w.check(err)
	t.Cleanup(w.server.Close)
	return w
}

func (w *world) unregistered(name edge.Role) *client.Client {
	host := w.host(name)
	modem, err := w.radio.Attach(radio.ModemConfig{Cell: lab.Cell(1, 1), Host: host})
	w.check(err)
	w.Cleanup(modem.Close)
	w.modems[name] = modem
	c, err := client.Start(client.Config{
		User: lab.UserID(name), PublicIdentity: lab.PublicIdentity(name), PSI: psi, Server: w.server.Addr(), Modem: modem, Host: host,
		Indicate: func(i client.Indication) { w.trace.Indicated(name, i) },
	})
	w.check(err)
	w.Cleanup(c.Close)
	return c
}

func (w *world) client(name edge.Role, groups ...string) *client.Client {
	c := w.unregistered(name)
	w.check(c.Register(w.ctx))
	w.check(c.Affiliate(w.ctx, groups...))
	return c
}

func (w *world) await(m trace.Match) *trace.Entry {
	w.Helper()
	e := w.trace.Await(w.ctx, m)
	if e == nil {
		w.Fatalf("no %v", m)
	}
	return e
}

// talking returns Ann with the floor of the chat group, in which Bob listens.
func (w *world) talking() (ann, bob *client.Client) {
	ann, bob = w.client("ann", chat), w.client("bob", chat)
	w.check(errors.Join(ann.JoinChat(w.ctx, chat), bob.JoinChat(w.ctx, chat), ann.PressToTalk(chat, 0)))
	w.await(trace.Indication("ann", mc.FloorGranted))
	return ann, bob
}

func (w *world) bobHearsByUnicast(ann *client.Client) {
	w.Helper()
	now := w.trace.Now()
	w.check(ann.Speak(chat, []byte("hello")))
	w.await(trace.RTP().Unicast().To("bob").Since(now))
	w.await(trace.Indication("bob", mc.MediaRendered).Since(now))
}

func cancellation(to edge.Role) trace.Match {
	return trace.Announcement().To(to).Where("that cancels", func(e *trace.Entry) bool { return e.Body().Announcements()[0].Areas == nil })
}

func gar(what string, test func(*mb2c.Message) bool) trace.Match {
	return trace.MB2C("GAR").Where(what, func(e *trace.Entry) bool { return test(e.MB2C) })
}

var deallocation = gar("that frees a TMGI", func(m *mb2c.Message) bool { return m.Deallocate != nil })

func TestRefusals(t *testing.T) {
	w := newWorld(t, nil)
	ann, dee, bob := w.client("ann"), w.client("dee"), w.client("bob", team)
	for _, c := range []struct {
		err     error
		status  int
		warning string
	}{
		{w.unregistered("eve").Register(w.ctx), 404, "141"},
		{w.unregistered("cy").JoinChat(w.ctx, chat), 404, "141"},
		{ann.JoinChat(w.ctx, "sip:none@mc.example"), 404, "113"},
		{dee.JoinChat(w.ctx, chat), 403, "116"},
		{ann.JoinChat(w.ctx, team), 404, "117"},
		{ann.CallGroup(w.ctx, chat), 404, "118"},
		{ann.CallGroup(w.ctx, team), 403, "120"},
		{bob.CallGroup(w.ctx, team), 480, "no other"},
	} {
		if r, ok := errors.AsType[*mcsip.Refusal](c.err); !ok || r.Status != c.status || !strings.HasPrefix(r.Warning, c.warning) {
			t.Errorf("got %v, want %d with warning %s", c.err, c.status, c.warning)
		}
	}
	if err := dee.Affiliate(w.ctx, chat); err == nil || !strings.Contains(err.Error(), chat) {
		t.Errorf("affiliation of a non-member: got %v", err)
	}
}

func TestAPrearrangedCallEndsWithItsLastPair(t *testing.T) {
	w := newWorld(t, nil)
	ann, bob, cy := w.client("ann", team), w.client("bob", team), w.client("cy", team)
	w.check(cy.PreEstablish(w.ctx))
	for range 2 { // the second time shows that all was cleared, and that Cy's session lives on
		now := w.trace.Now()
		w.check(ann.CallGroup(w.ctx, team))
		w.await(trace.Control(mediactl.FloorIdle).To("bob").Since(now))
		w.await(trace.Control(mediactl.FloorIdle).To("cy").Since(now))
		w.check(bob.Affiliate(w.ctx))
		w.await(trace.Request(sip.BYE).To("bob").Since(now))
		w.await(trace.Indication("bob", mc.CallEnded).Since(now))
		w.check(ann.Leave(w.ctx, team))
		w.await(trace.Indication("cy", mc.CallEnded).Since(now))
		w.check(bob.Affiliate(w.ctx, team))
	}
	if n := len(w.trace.All(trace.Request(sip.INVITE).To("cy"))); n != 0 {
		t.Errorf("%d INVITEs to a client with a pre-established session", n)
	}
}

// A request that stays unanswered is repeated for 32 s, which is longer than the test has.
func TestAClientThatStartsAgainDoesNotWaitForItsPredecessor(t *testing.T) {
	w := newWorld(t, nil)
	w.client("ann", chat).Close()
	gone := w.trace.Now()
	w.client("bob", chat)
	w.await(trace.Announcement().Since(gone).To("ann"))

	again := w.trace.Now()
	w.client("ann", chat)
	w.await(trace.ListeningReport().From("ann").Since(again))
}

func TestAnIdlePrearrangedCallIsReleased(t *testing.T) {
	w := newWorld(t, func(s *server.Config, _ *bmsc.Config) { s.Timers.Inactivity = 500 * time.Millisecond })
	w.client("bob", team)
	w.check(w.client("ann", team).CallGroup(w.ctx, team))
	w.await(trace.Indication("ann", mc.CallEnded))
	w.await(trace.Indication("bob", mc.CallEnded))
}

func TestTheFloorTimersSeeTheMedia(t *testing.T) {
	w := newWorld(t, func(s *server.Config, _ *bmsc.Config) { s.Timers.StopTalking = 50 * time.Millisecond })
	ann, _ := w.talking()
	w.check(ann.Speak(chat, []byte("hello")))
	revoke := w.await(trace.Control(mediactl.FloorRevoke).To("ann"))
	if cause, _ := mediactl.RejectCause.In(*revoke.Control); cause != mediactl.RevokeTooLong {
		t.Errorf("revoked with cause %d", cause)
	}
	w.await(trace.Indication("bob", mc.FloorIdle))
}

func patient(s *server.Config) { s.Timers.EndOfRTP = time.Minute }

func TestABearerGoesWhenTooFewAreLeft(t *testing.T) {
	w := newWorld(t, func(s *server.Config, _ *bmsc.Config) { patient(s) })
	ann, _ := w.talking()
	w.await(trace.Indication("bob", mc.CallOnMBMS))
	w.modems["ann"].Move(lab.Cell(2))
	w.await(cancellation("bob"))
	stop := w.await(gar("that stops the bearer", func(m *mb2c.Message) bool { return m.Bearers != nil && m.Bearers[0].Indication == mb2c.Stop }))
	w.await(deallocation.After(stop))
	w.bobHearsByUnicast(ann)
}

func TestARefusedBearerLeavesTheCallOnUnicast(t *testing.T) {
	w := newWorld(t, func(_ *server.Config, b *bmsc.Config) { b.Areas[0].Capacity = 1 })
	ann, _ := w.talking()
	w.await(deallocation)
	if w.bobHearsByUnicast(ann); len(w.trace.All(trace.Announcement())) > 0 {
		t.Error("a refused bearer was announced")
	}
}

func TestACallWithNoFreeSubchannelStaysOnUnicast(t *testing.T) {
	w := newWorld(t, func(s *server.Config, _ *bmsc.Config) { patient(s); s.MBMS.Subchannels = 1 })
	ann, bob := w.talking()
	w.await(trace.Indication("bob", mc.CallOnMBMS))
	w.check(errors.Join(ann.Affiliate(w.ctx, chat, team), bob.Affiliate(w.ctx, chat, team), ann.CallGroup(w.ctx, team), ann.PressToTalk(team, 0)))
	w.await(trace.Indication("ann", mc.FloorGranted).Where("in the second call", func(e *trace.Entry) bool { return e.Indication.Group == team }))
	w.check(ann.Speak(team, []byte("hello")))
	if w.await(trace.RTP().Unicast().To("bob")); len(w.trace.All(trace.RTP().On(edge.MB2U))) > 0 {
		t.Error("the bearer was over-committed")
	}
}

func TestTheTMGIIsRenewed(t *testing.T) {
	w := newWorld(t, func(_ *server.Config, b *bmsc.Config) { b.TMGILifetime = 3 * time.Second })
	w.talking()
	tmgi := w.await(trace.Announcement()).Body().Announcements()[0].TMGI
	renewal := w.await(gar("that renews", func(m *mb2c.Message) bool { return m.Allocate != nil && m.Allocate.Renew != nil }))
	if got := w.await(trace.AnswerTo(renewal)).MB2C.Allocated.TMGIs; len(got) != 1 || got[0] != tmgi {
		t.Errorf("renewed %v, want %v", got, tmgi)
	}
}

func TestAnExpiredBearerIsWithdrawnAndReplaced(t *testing.T) {
	// The wire rounds this up to a second, so the renewal comes too late.
	w := newWorld(t, func(_ *server.Config, b *bmsc.Config) { b.TMGILifetime = 200 * time.Millisecond })
	w.talking()
	cancelled := w.await(cancellation("bob"))
	w.await(trace.MB2C("GNA"))
	w.await(trace.Announcement().To("bob").After(cancelled).Where("of a new bearer", func(e *trace.Entry) bool { return e.Body().Announcements()[0].Areas != nil }))
}

func TestTheCallOutlivesTheBMSC(t *testing.T) {
	w := newWorld(t, func(s *server.Config, _ *bmsc.Config) { patient(s) })
	ann, _ := w.talking()
	w.await(trace.Indication("bob", mc.CallOnMBMS))
	w.bmsc.Close()
	w.await(cancellation("bob"))
	w.bobHearsByUnicast(ann)
}

func TestBadConfigurationIsNamed(t *testing.T) {
	ann := server.User{ID: "sip:ann@x", PublicIdentity: "sip:ann@y"}
	for want, config := range map[string]server.Config{
		"PSI":                {},
		"Users[1]":           {PSI: psi, Users: []server.User{ann, ann}},
		`Groups[0]: the typ`: {PSI: psi, Groups: []server.Group{{ID: chat}}},
		`member "sip:bob@x"`: {PSI: psi, Groups: []server.Group{{ID: chat, Type: "chat", Members: []string{"sip:bob@x"}}}},
		"OriginHost":         {PSI: psi, MBMS: server.MBMS{BMSC: netip.MustParseAddrPort("127.0.0.1:1")}},
	} {
		if _, err := server.Start(t.Context(), config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q in it", err, want)
		}
	}
}
