package sipua

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/textframe"
)

// raw is a peer that sends text.
type raw struct {
	*testing.T
	conn     net.Conn
	messages *bufio.Scanner
}

func dialRaw(t *testing.T, network string, a *Agent) raw {
	conn, err := net.Dial(network, a.Addr().String())
	if err != nil || conn.SetDeadline(time.Now().Add(20*time.Second)) != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	r := raw{t, conn, bufio.NewScanner(conn)}
	r.messages.Buffer(make([]byte, 1<<17), 1<<17)
	r.messages.Split(textframe.Split)
	return r
}

func requestText(method string, n int, tail string) string {
	return fmt.Sprintf("%s sip:a@x SIP/2.0\r\nVia: SIP/2.0/UDP x;branch=z9hG4bK%d\r\nFrom: <sip:b@x>;tag=1\r\nTo: <sip:a@x>\r\nCall-ID: c%[2]d\r\nCSeq: 1 %[1]s\r\n%[3]s\r\n", method, n, tail)
}

func (r raw) send(text string) {
	r.Helper()
	if _, err := io.WriteString(r.conn, text); err != nil {
		r.Fatal(err)
	}
}

// next skips 100 Trying, which a slow machine may cause.
func (r raw) next() string {
	r.Helper()
	for r.messages.Scan() {
		if !strings.HasPrefix(r.messages.Text(), "SIP/2.0 100") {
			return r.messages.Text()
		}
	}
	r.Fatal("no message: ", r.messages.Err())
	return ""
}

func (r raw) ask(text, status string) {
	r.Helper()
	if r.send(text); !strings.HasPrefix(r.next(), "SIP/2.0 "+status) {
		r.Fatalf("got %.300q, want %s to %.300q", r.messages.Text(), status, text)
	}
}

func accepting(in *Incoming) { in.Respond(mcsip.OK(in.Request)) }

func TestAMalformedRequestGetsItsAnswer(t *testing.T) {
	server, good := start(t, accepting), requestText("OPTIONS", 1, "")
	for n, network := range []string{"udp", "tcp"} {
		r := dialRaw(t, network, server)
		for _, c := range []struct{ old, new, status string }{
			{"Call-ID: c1\r\n", "", "400"},
			{"CSeq: 1", "CSeq: one", "400"},
			{"1 OPTIONS", "1 INVITE", "400"},
			{"Via:", "no colon\r\nVia:", "400"},
			{"sip:a@x SIP", "SIP", "400"},
			{"SIP/2.0\r\n", "SIP/3.0\r\n", "505"},
			{"To:", strings.Repeat("X: y\r\n", 252) + "To:", "513"},
			{"To:", "Contact: " + strings.Repeat("<sip:a@x>,", 300) + "<sip:a@x>\r\nTo:", "513"},
		} {
			if r.ask(strings.Replace(good, c.old, c.new, 1), c.status); !strings.Contains(r.messages.Text(), "branch=z9hG4bK1\r\n") {
				t.Errorf("no Via in %q", r.messages.Text())
			}
		}
		// These get no answer, so the next one is that to the good request.
		r.send("nonsense\r\n\r\n")
		r.send(requestText("ACK", 2, "CSeq: one\r\n"))
		r.send("SIP/2.0 200 OK\r\nVia: SIP/2.0/UDP x\r\n\r\n")
		r.ask(requestText("OPTIONS", 3+n, strings.Repeat("X: y\r\n", 251)), "200")
	}
}

func TestBrokenFramingIsAnsweredAndEndsOnlyItsConnection(t *testing.T) {
	server := start(t, accepting)
	other := dialRaw(t, "tcp", server)
	for n, c := range []struct{ length, status string }{{"-1", "400"}, {"1000000", "513"}} {
		r := dialRaw(t, "tcp", server)
		if r.ask(requestText("MESSAGE", 1, "Content-Length: "+c.length+"\r\n"), c.status); r.messages.Scan() || r.messages.Err() != nil {
			t.Errorf("got %q, %v; want the connection closed", r.messages.Text(), r.messages.Err())
		}
		other.ask(requestText("OPTIONS", 2+n, ""), "200")
	}
}

func TestOnePeerCannotTakeAllTransactions(t *testing.T) {
	held := make(chan *Incoming, 1000)
	server := start(t, func(in *Incoming) {
		if in.Method == sip.OPTIONS {
			accepting(in)
		} else {
			held <- in
		}
	})
	padding := "Subject: " + strings.Repeat("x", 60_000) + "\r\n"
	greedy, fit := dialRaw(t, "tcp", server), maxPeerLoad/(len(requestText("MESSAGE", 1000, padding))+requestOverhead)
	for n := range fit {
		greedy.send(requestText("MESSAGE", 1000+n, padding))
	}
	greedy.ask(requestText("MESSAGE", 2000, padding), "503")
	dialRaw(t, "udp", server).ask(requestText("OPTIONS", 1, ""), "200")
	if len(held) != fit {
		t.Errorf("%d were taken, want %d", len(held), fit)
	}
	accepting(<-held)
	greedy.next()
	greedy.ask(requestText("OPTIONS", 2001, padding), "200")
}

func TestKeptResponsesAreBounded(t *testing.T) {
	var a answered
	now, response := time.Now(), make([]byte, 1<<20)
	for n := range 100 {
		a.add(now, fmt.Sprint(n), response)
	}
	if a.find(now, "0") != nil || a.find(now, "99") == nil || len(a.responses) > maxAnswered>>20 {
		t.Errorf("%d are kept", len(a.responses))
	}
}

func TestOnlyItsSenderCanCancelAnInvite(t *testing.T) {
	pending := make(chan *Incoming, 1)
	server := start(t, func(in *Incoming) { pending <- in })
	dialRaw(t, "udp", server).send(requestText("INVITE", 1, ""))
	invite := <-pending
	if dialRaw(t, "udp", server).ask(requestText("CANCEL", 1, ""), "481"); !invite.Respond(mcsip.OK(invite.Request)) {
		t.Error("the INVITE was cancelled")
	}
}

func TestAByeWaitsForTheAck(t *testing.T) {
	t.Parallel()
	dialogs := make(chan *Dialog, 1)
	server := start(t, func(in *Incoming) {
		res := mcsip.OK(in.Request)
		in.Respond(res)
		dialogs <- in.Dialog(res)
	})
	caller, ended := dialRaw(t, "udp", server), make(chan error)
	caller.ask(requestText("INVITE", 1, ""), "200")
	dialog := <-dialogs
	go func() {
		_, err := server.Do(t.Context(), dialog.NewRequest(sip.BYE), dialog.Peer)
		ended <- err
	}()
	repeat, _ := mcsip.Parse([]byte(caller.next()))
	if _, ok := repeat.(*sip.Response); !ok {
		t.Fatalf("got %v before the ACK", repeat)
	}
	caller.send(strings.Replace(requestText("ACK", 1, ""), "To: <sip:a@x>", repeat.To().String(), 1))
	for !strings.HasPrefix(caller.next(), "BYE ") {
		t.Log("one more repeat")
	}
	bye, _ := mcsip.Parse(caller.messages.Bytes())
	if caller.send(mcsip.OK(bye.(*sip.Request)).String()); <-ended != nil {
		t.Error("the BYE failed")
	}
}

func TestADialHoldsUpOnlyItsOwnPeer(t *testing.T) {
	client, slow, quick := start(t, nil), start(t, accepting), start(t, accepting)
	client.dials[slow.Addr()] = make(chan struct{}) // a dial that never ends
	do := func(ctx context.Context, to *Agent) error {
		_, err := client.Do(ctx, NewRequest(sip.OPTIONS, someone, someone, someone), edge.Endpoint{Addr: to.Addr(), TCP: true})
		return err
	}
	ctx, cancel := context.WithCancel(t.Context())
	waiting := make(chan error)
	go func() { waiting <- do(ctx, slow) }()
	if err := do(ctx, quick); err != nil {
		t.Error(err)
	}
	if cancel(); !errors.Is(<-waiting, context.Canceled) {
		t.Error("the other request did not wait for its dial")
	}
}

func TestOnlySoManyOwnRequestsAreUnderWay(t *testing.T) {
	client, server := start(t, nil), start(t, accepting)
	for open, want := range map[int]error{65535: nil, 65536: errBusy} {
		client.mu.Lock()
		for n := range open {
			client.clients[strconv.Itoa(n)] = nil
		}
		client.mu.Unlock()
		if _, err := client.Do(t.Context(), NewRequest(sip.OPTIONS, someone, someone, someone), edge.Endpoint{Addr: server.Addr()}); !errors.Is(err, want) {
			t.Errorf("with %d open: %v", open, err)
		}
		client.mu.Lock()
		clear(client.clients)
		client.mu.Unlock()
	}
}
