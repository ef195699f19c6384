package server_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

func TestAClientTakesOnlySoManyInvitations(t *testing.T) {
	w := newWorld(t, nil)
	w.client("ann")
	s := w.stranger(edge.Endpoint{Addr: w.await(trace.Request(sip.REGISTER)).Src})
	for n := 1; n <= 129; n++ {
		body := mcsip.Body{SDP: offerAt(s.agent.Addr()), Info: &mcxml.Info{CallingGroup: fmt.Sprintf("sip:%d@x", n)}}
		if _, _, err := s.agent.Establish(w.ctx, as(psi, sip.INVITE, body), s.to); (err == nil) != (n <= 128) {
			t.Fatalf("invitation %d: %v", n, err)
		}
	}
}

func offerAt(at netip.AddrPort) *sdp.Session {
	return sdp.Streams{Control: at, RTP: [mc.Media]sdp.RTP{{Addr: at, PayloadType: sdp.PayloadTypes[mc.Audio]}}}.Offer(mc.MCPTT)
}

func TestAUserHasOnlySoManySessions(t *testing.T) {
	w := newWorld(t, nil)
	ann := w.client("ann")
	for range 16 {
		w.check(ann.PreEstablish(w.ctx))
	}
	if refusal, _ := errors.AsType[*mcsip.Refusal](ann.PreEstablish(w.ctx)); refusal == nil || refusal.Status != 486 {
		t.Errorf("the 17th session: got %v", refusal)
	}
	w.check(w.client("bob").PreEstablish(w.ctx))
}

func TestAClientThatNeverAnswersIsRefusedAndStallsNobody(t *testing.T) {
	w := newWorld(t, nil)
	s := w.stranger(edge.Endpoint{Addr: w.server.Addr()})
	s.gets(200, asAnn(sip.REGISTER))
	taken := 0
	for taken < 300 && s.status(asAnn(sip.SUBSCRIBE, "Event", "presence")) == 200 { // each brings a NOTIFY
		taken++
	}
	if s.gets(503, deaffiliation()); taken < 255 || taken > 256 {
		t.Errorf("%d requests were taken", taken)
	}
	w.client("bob", chat)
}

func TestABearerHasOnlySoManyLoans(t *testing.T) {
	plan := peersPlan(mc.MCPTT, 0)
	plan.Probe, plan.Servers[2].MBMS.Subchannels = true, 1
	p := startPeers(t, plan)
	p.check(p.Tell(p.ctx, "lender", discovery()))
	tmgi := p.await(trace.Answers(mcxml.Discover)).Body().Coordination.Bearers[0].TMGI
	for n := 1; n <= 33; n++ {
		now := p.trace.Now()
		p.check(p.Tell(p.ctx, "lender", mcsip.Body{SDP: offerAt(p.Addr(lab.Probe)), Coordination: &mcxml.Coordination{
			Operation: mcxml.Distribute, Transaction: fmt.Sprint(n), Service: mc.MCPTT, TMGI: &tmgi, Bandwidth: 1, QCI: 65, Reservation: fmt.Sprint(n),
		}}))
		if outcome := p.await(trace.Answers(mcxml.Distribute).Since(now)).Body().Coordination.Outcome; (outcome == mcxml.OK) != (n <= 32) {
			t.Fatalf("loan %d: %s", n, outcome)
		}
	}
}

func probed(t *testing.T) peers {
	plan := peersPlan(mc.MCPTT, time.Minute)
	plan.Probe, plan.Timers.Answer = true, time.Minute
	return startPeers(t, plan)
}

func TestOnlySoManyDiscoveriesWaitForABearer(t *testing.T) {
	p := probed(t)
	activation := p.Hold(lab.BMSC, trace.MB2C("GAA"))
	for n := 1; n <= 257; n++ {
		body := discovery()
		body.Coordination.Transaction = fmt.Sprint(n)
		p.check(p.Tell(p.ctx, "lender", body))
	}
	first := p.await(trace.Answers(mcxml.Discover))
	activation.Release()
	second := p.await(trace.Answers(mcxml.Discover).Where("that waited", func(e *trace.Entry) bool { return e.Transaction() != first.Transaction() }))
	if a, b := first.Body().Coordination, second.Body().Coordination; a.Transaction != "257" || a.Outcome != mcxml.NoBearer || b.Outcome != mcxml.OK {
		t.Errorf("got %+v, then %+v", a, b)
	}
}

func TestAPeerThatNeverAnswersIsRefused(t *testing.T) {
	if testing.Short() {
		t.Skip("16,384 requests")
	}
	p := probed(t)
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	p.Hold(lab.Probe, trace.Any("a response", func(e *trace.Entry) bool { return e.Response() != nil }))
	elsewhere := discovery()
	elsewhere.Coordination.Areas = []mbms.ServiceArea{2}
	refused := trace.Any("503", func(e *trace.Entry) bool { return e.Response() != nil && e.Response().StatusCode == 503 })
	tell := func(requests int) (refusals int) {
		for range requests {
			p.check(p.Tell(ctx, "lender", elsewhere))
		}
		return len(p.trace.All(refused))
	}
	// One answer is under way, and another is given up every 32 s.
	if within, past := tell(16384), tell(20); within > 0 || past == 0 {
		t.Errorf("%d refusals within the limit, and %d past it", within, past)
	}
}

func otherTMGIs(first, count uint32) (tmgis []mbms.TMGI) {
	for n := range count {
		tmgis = append(tmgis, mbms.TMGI{ServiceID: 0x100000 + first + n, PLMN: lab.Cell(0).PLMN})
	}
	return tmgis
}

func TestOnlySoManyBearersAreRememberedOfAMember(t *testing.T) {
	p := newPeers(t, mc.MCPTT, time.Minute)
	p.share()
	report := p.await(trace.CallReport().From("cy").To("two"))
	alsoHears := func(tmgis []mbms.TMGI) {
		status := &mcxml.ListeningStatus{Listening: true, TMGIs: tmgis, SessionID: report.Body().ListeningStatus().SessionID}
		req, now := report.Request().Clone(), p.trace.Now()
		req.Via().Params.Add("branch", sip.GenerateBranch())
		req.CSeq().SeqNo += tmgis[0].ServiceID
		mcsip.Body{Usage: &mcxml.Usage{Listening: status}, Info: report.Body().Info}.Attach(mc.MCPTT, req)
		p.Host("cy").Emit(edge.Message{Interface: edge.SIP, Src: report.Src, Dst: report.Dst, Bytes: []byte(req.String())})
		p.await(trace.AnswerTo(p.await(trace.CallReport().From("cy").Since(now))))
	}
	alsoHears(otherTMGIs(0, 63))
	p.cyHearsAnnOnBearer()
	alsoHears(otherTMGIs(63, 1))
	now := p.trace.Now()
	p.check(p.Client("ann").Speak(chat, []byte("hello")))
	p.await(trace.RTP().Unicast().To("cy").Since(now))
}

func TestAClientKeepsOnlySoManyAnnouncements(t *testing.T) {
	p := newPeers(t, mc.MCPTT, time.Minute)
	p.share()
	s := p.stranger(edge.Endpoint{Addr: p.await(trace.Request(sip.REGISTER).From("cy")).Src})
	announce := func(tmgis []mbms.TMGI) {
		usage := new(mcxml.Usage)
		for _, tmgi := range tmgis {
			usage.Announcements = append(usage.Announcements, mcxml.Announcement{TMGI: tmgi, Areas: []mbms.ServiceArea{2}})
		}
		s.gets(200, as(lab.PSI("two"), sip.MESSAGE, mcsip.Body{Usage: usage}))
	}
	announce(otherTMGIs(0, 255))
	p.cyHearsAnnOnBearer()
	announce(otherTMGIs(255, 1))
	p.await(trace.Request(sip.MESSAGE).From("cy").Where("that ends the listening", func(e *trace.Entry) bool {
		return e.Body().ListeningStatus() != nil && !e.Body().ListeningStatus().Listening
	}))
}
