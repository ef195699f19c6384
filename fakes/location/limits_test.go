package location

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/httpx"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/wire/lms"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

func start(t *testing.T) *Server {
	s, err := Start(Config{PSI: "sip:lms@mc.example"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

func TestSubscriptionsPastTheLimitAreRefused(t *testing.T) {
	s := start(t)
	post := httpx.Message{Method: http.MethodPost, Path: lms.Subscriptions, Body: lms.Encode(lms.Subscription{
		Expires: time.Now().Add(time.Hour), Subscriber: "s", Callback: "http://127.0.0.1:1/", Users: []string{strings.Repeat("x", 60_000)},
	})}
	ask := func(req httpx.Message, want int) httpx.Message {
		t.Helper()
		res, err := httpx.Do(t.Context(), edge.Loopback(), s.HTTPAddr(), req)
		if res.Status != want {
			t.Fatalf("got %d, %v; want %d", res.Status, err, want)
		}
		return res
	}
	var last httpx.Message
	for range maxSubscribed / len(post.Body) {
		last = ask(post, http.StatusCreated)
	}
	ask(post, http.StatusServiceUnavailable)
	ask(httpx.Message{Method: http.MethodDelete, Path: last.Location}, http.StatusNoContent)
	ask(post, http.StatusCreated)
}

func TestAFullServerRefusesOnlyNewUsers(t *testing.T) {
	s := start(t)
	client, err := sipua.Listen(edge.Loopback(), false)
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	client.Serve(func(in *sipua.Incoming) { in.Respond(mcsip.OK(in.Request)) })
	report := func(user string, want int) {
		t.Helper()
		req := sipua.NewRequest(sip.MESSAGE, s.psi, s.psi, s.psi)
		mcsip.Body{Info: &mcxml.Info{RequestURI: user}, Location: &mcxml.Location{Report: &mcxml.LocationReport{}}}.Attach(mc.MCPTT, req)
		if res, err := client.Do(t.Context(), req, edge.Endpoint{Addr: s.Addr()}); res == nil || res.StatusCode != want {
			t.Fatalf("%s: got %v, want %d", user, err, want)
		}
	}
	report("sip:ann@x", 200)
	s.mon.Lock()
	s.reported = maxReported - 100
	s.mon.Unlock()
	report("sip:bob@x", 503)
	report("sip:ann@x", 200)
}

func TestASlowSubscriberGetsEachUsersLatest(t *testing.T) {
	var sub subscription
	for n := range 1000 {
		sub.enqueue(lms.Location{User: fmt.Sprint(n % 3), ECGI: fmt.Sprint(n)})
	}
	if n := len(sub.queue); n > maxBehind+3 || sub.queue[0].ECGI != "0" || sub.queue[n-3].ECGI != "997" || sub.queue[n-1].ECGI != "999" {
		t.Errorf("got %v", sub.queue)
	}
}
