package server_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/pion/rtp"

	"github.com/mbmslab/mbmslab/fakes/bmsc"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/reference/server"
)

// stranger is a SIP agent of the test's own, which answers no request.
type stranger struct {
	*world
	agent *sipua.Agent
	to    edge.Endpoint
}

func (w *world) stranger(to edge.Endpoint) stranger {
	agent, err := sipua.Listen(w.host("stranger"), true)
	w.check(err)
	agent.Serve(func(*sipua.Incoming) {})
	w.Cleanup(agent.Close)
	return stranger{w, agent, to}
}

func (s stranger) status(req *sip.Request) int {
	s.Helper()
	res, err := s.agent.Do(s.ctx, req, s.to)
	if res == nil {
		s.Fatal(err)
	}
	return res.StatusCode
}

func (s stranger) gets(want int, req *sip.Request) {
	s.Helper()
	if got := s.status(req); got != want {
		s.Errorf("%s, TCP %v: got %d, want %d", req.Method, s.to.TCP, got, want)
	}
}

// as returns a request in the name of a user or a server, with headers as pairs of name and value.
func as(identity string, method sip.RequestMethod, body mcsip.Body, headers ...string) *sip.Request {
	uri, _ := mcsip.ParseURI(identity)
	req := sipua.NewRequest(method, uri, uri, uri)
	req.AppendHeader(&sip.ContactHeader{Address: uri})
	for header := range slices.Chunk(headers, 2) {
		mcsip.Add(req, header[0], header[1])
	}
	body.Attach(mc.MCPTT, req)
	return req
}

func asAnn(method sip.RequestMethod, headers ...string) *sip.Request {
	return as(lab.PublicIdentity("ann"), method, mcsip.Body{}, headers...)
}

func deaffiliation() *sip.Request { return asAnn(sip.PUBLISH, "Event", "presence", "Expires", "0") }

// byeIn returns a BYE in the dialog that an ACK confirmed.
func byeIn(ack *trace.Entry) *sip.Request {
	bye := ack.Request().Clone()
	bye.Method, bye.CSeq().MethodName, bye.CSeq().SeqNo = sip.BYE, sip.BYE, 100
	bye.RemoveHeader("Via")
	bye.RemoveHeader("Max-Forwards")
	return bye
}

func unicastOnly(s *server.Config, _ *bmsc.Config) { patient(s); s.MBMS.Threshold = 10 }

func TestRequestsComeOnlyFromWhereTheUserRegistered(t *testing.T) {
	w := newWorld(t, unicastOnly)
	ann, _ := w.talking()
	s := w.stranger(edge.Endpoint{Addr: w.server.Addr()})
	s.gets(403, deaffiliation())
	s.gets(403, asAnn(sip.REGISTER, "Expires", "0"))
	s.gets(403, byeIn(w.await(trace.Request(sip.ACK).From("ann"))))
	w.bobHearsByUnicast(ann)
}

func TestAClientMayChangeItsTransportButNotShareItsConnection(t *testing.T) {
	w := newWorld(t, nil)
	udp, tcp := edge.Endpoint{Addr: w.server.Addr()}, edge.Endpoint{Addr: w.server.Addr(), TCP: true}
	ann := w.stranger(udp)
	annByTCP := stranger{w, ann.agent, tcp}
	ann.gets(200, asAnn(sip.REGISTER))
	annByTCP.gets(200, deaffiliation())

	annByTCP.gets(200, asAnn(sip.REGISTER))
	ann.gets(200, deaffiliation())
	w.stranger(udp).gets(403, deaffiliation())
	again := w.stranger(tcp)
	again.gets(403, deaffiliation())
	ann.agent.Close()
	for again.status(deaffiliation()) != 200 {
		t.Log("the server has not seen the connection end yet")
	}
}

func TestOnlyAMemberAsksForTheFloorAndOnlyItsHolderIsHeard(t *testing.T) {
	p := startPeers(t, lab.Plan{
		Servers: []lab.Server{{Role: "server"}}, Clients: []lab.Client{{Role: "ann"}, {Role: "bob"}},
		Groups: []lab.Group{{ID: chat, Type: mc.Chat, Members: []edge.Role{"ann", "bob"}}}, Timers: mc.Timers{EndOfRTP: time.Minute},
	})
	w, ann, bob := p.world, p.Client("ann"), p.Client("bob")
	p.join("ann", "bob")
	w.check(ann.PressToTalk(chat, 0))
	w.await(trace.Indication("ann", mc.FloorGranted))
	w.check(ann.Speak(chat, []byte("hello")))
	w.await(trace.Indication("bob", mc.MediaRendered))
	request, speech := w.await(trace.Control(mediactl.FloorRequest).From("ann")), w.await(trace.RTP().From("ann"))
	forged, err := rtp.Packet{Header: speech.RTP.Header, Payload: []byte("forged")}.Marshal()
	w.check(err)
	release, err := mediactl.Encode(mediactl.New(mediactl.FloorRelease, request.Control.SSRC))
	w.check(err)
	socket, err := w.host("stranger").ListenUDP(edge.Control, 0)
	w.check(err)
	defer socket.Close()

	now := w.trace.Now()
	w.check(errors.Join(socket.Send(release, request.Dst), socket.Send(request.Bytes, request.Dst), socket.Send(forged, speech.Dst)))
	// Bob is a member, and has Ann's SSRC, but not the floor.
	p.Host("bob").Emit(edge.Message{Interface: edge.Media, Dst: speech.Dst, Bytes: forged})
	w.await(trace.RTP().From("bob"))
	// Each of the server's sockets is read in order, so the effects of these come after any of those.
	w.check(errors.Join(bob.PressToTalk(chat, 0), ann.Speak(chat, []byte("hello"))))
	w.await(trace.Indication("bob", mc.FloorDenied))
	if first := w.await(trace.RTP().From("server").Since(now)); string(first.RTP.Payload) != "hello" {
		t.Errorf("%q was passed on", first.RTP.Payload)
	}
	if answers := w.trace.All(trace.Message().To("stranger")); len(answers) > 0 {
		t.Errorf("the stranger got %v", answers[0])
	}

	w.check(ann.Release(chat))
	idle := w.await(trace.Indication("bob", mc.FloorIdle).Since(now))
	p.Host("ann").Emit(edge.Message{Interface: edge.Media, Dst: speech.Dst, Bytes: forged})
	w.check(bob.PressToTalk(chat, 0))
	w.await(trace.Indication("bob", mc.FloorGranted))
	w.check(bob.Speak(chat, []byte("over")))
	if first := w.await(trace.RTP().From("server").After(idle)); string(first.RTP.Payload) != "over" {
		t.Errorf("%q was passed on after the release", first.RTP.Payload)
	}
}

func discovery() mcsip.Body {
	return mcsip.Body{Coordination: &mcxml.Coordination{Operation: mcxml.Discover, Transaction: "t", Service: mc.MCPTT, Areas: []mbms.ServiceArea{1}, Bandwidth: 1, QCI: 65}}
}

func TestServersTakeRequestsFromTheirPeersOnly(t *testing.T) {
	p := newPeers(t, mc.MCPTT, 0)
	p.share()
	s := p.stranger(edge.Endpoint{Addr: p.Addr("lender")})
	s.gets(403, as(lab.PSI("nobody"), sip.MESSAGE, discovery()))
	s.gets(403, as(lab.PSI("one"), sip.MESSAGE, discovery()))

	ack := p.await(trace.Request(sip.ACK).From("two").To("one"))
	s.to.Addr = p.Addr("one")
	s.gets(403, byeIn(ack))
	back := byeIn(ack)
	*back.From(), *back.To() = ack.Request().To().AsFrom(), ack.Request().From().AsTo()
	s.to.Addr = p.Addr("two")
	s.gets(403, back)
	p.cyHearsAnnOnBearer()
}

func TestBetweenServersMediaComesOnlyFromWhereItWasAgreed(t *testing.T) {
	p := newPeers(t, mc.MCPTT, time.Minute)
	p.share()
	p.cyHearsAnnOnBearer()
	socket, err := p.host("stranger").ListenUDP(edge.Media, 0)
	p.check(err)
	defer socket.Close()
	// Outside the area, Cy gets all from server two, and Bob all from the lender.
	p.Move("cy", lab.Cell(0))
	p.await(cancellation("cy"))
	now := p.trace.Now()
	idle, err := mediactl.Encode(mediactl.New(mediactl.FloorIdle, 1))
	p.check(err)
	for _, to := range []edge.Role{"two", "lender"} {
		speech := p.await(trace.RTP().From("one").To(to))
		p.check(socket.Send(append(slices.Clone(speech.Bytes), "forged"...), speech.Dst))
		p.check(socket.Send(idle, p.await(trace.Message().On(edge.Control).From("one").To(to)).Dst))
	}
	p.check(p.Client("ann").Release(chat))
	for _, from := range []edge.Role{"two", "lender"} {
		if first := p.await(trace.Control(mediactl.FloorIdle).From(from).Since(now)); first.Control.SSRC == 1 {
			t.Errorf("%s passed on the stranger's Floor Idle", from)
		}
	}
	p.await(trace.Indication("ann", mc.FloorIdle).Since(now))
	p.check(p.Client("ann").PressToTalk(chat, 0))
	p.await(trace.Indication("ann", mc.FloorGranted).Since(now))
	p.check(p.Client("ann").Speak(chat, []byte("over")))
	for _, from := range []edge.Role{"two", "lender"} {
		if first := p.await(trace.RTP().From(from).Since(now)); string(first.RTP.Payload) != "over" {
			t.Errorf("%s passed on %q", from, first.RTP.Payload)
		}
	}
}
