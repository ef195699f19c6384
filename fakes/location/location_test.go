package location_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mbmslab/mbmslab/fakes/location"
	"github.com/mbmslab/mbmslab/fakes/radio"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/reference/client"
	"github.com/mbmslab/mbmslab/reference/server"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// The subscriber is net/http's own client and server, with JSON written out by hand.
func TestASubscriberFollowsAUser(t *testing.T) {
	const ann, psi = "sip:ann@mc.example", "sip:lms@mc.example"
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	s := must(location.Start(location.Config{PSI: psi}))
	defer s.Close()
	notifications := make(chan string, 10)
	subscriber := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { notifications <- string(must(io.ReadAll(r.Body))) }))
	defer subscriber.Close()
	call := func(method, path, body string, want int) (http.Header, string) {
		t.Helper()
		res := must(subscriber.Client().Do(must(http.NewRequestWithContext(ctx, method, "http://"+s.HTTPAddr().String()+path, strings.NewReader(body)))))
		answer := must(io.ReadAll(res.Body))
		if err := res.Body.Close(); err != nil || res.StatusCode != want {
			t.Fatalf("%s %s: got %d %s, want %d", method, path, res.StatusCode, answer, want)
		}
		return res.Header, string(answer)
	}
	wantArea := func(area int) {
		t.Helper()
		select {
		case got := <-notifications:
			if !strings.Contains(got, fmt.Sprintf(`"mbmsSaId":%d`, area)) || !strings.Contains(got, ann) {
				t.Fatalf("got %s, want area %d", got, area)
			}
		case <-ctx.Done():
			t.Fatalf("no notification of area %d", area)
		}
	}
	subscription := func(callback string) string {
		return fmt.Sprintf(`{"expTime":%q,"mclocClientID":"s","locationNotificationUri":%q,"users":[%q]}`, time.Now().Add(time.Hour).Format(time.RFC3339), callback, ann)
	}
	const subscriptions = "/lms-information/v1/subscriptions"
	call("POST", subscriptions, "{", 400)
	call("POST", subscriptions, subscription("http://127.0.0.2:1/"), 400)
	header, _ := call("POST", subscriptions, subscription(subscriber.URL), 201)

	home := must(server.Start(ctx, server.Config{PSI: "sip:s@mc.example", Users: []server.User{{ID: ann, PublicIdentity: ann}}}))
	defer home.Close()
	modem := must(radio.New(radio.Config{}).Attach(radio.ModemConfig{Cell: lab.Cell(1, 7)}))
	defer modem.Close()
	c := must(client.Start(client.Config{User: ann, PublicIdentity: ann, PSI: "sip:s@mc.example", Server: home.Addr(), LocationPSI: psi, LocationServer: s.Addr(), Modem: modem}))
	defer c.Close()
	if err := c.Register(ctx); err != nil {
		t.Fatal(err)
	}
	wantArea(7)

	call("PUT", header.Get("Location"), subscription(subscriber.URL), 204)
	call("DELETE", header.Get("Location"), "", 204)
	call("DELETE", header.Get("Location"), "", 404)
	modem.Move(lab.Cell(2, 8))
	if _, got := call("POST", "/lms-information/v1/requests", `{"users":["sip:nobody@x","`+ann+`"]}`, 200); !strings.Contains(got, `"mbmsSaId":8`) || strings.Contains(got, "nobody") {
		t.Errorf("a one-off request: got %s", got)
	}
}
