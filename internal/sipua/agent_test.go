package sipua

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"go.uber.org/goleak"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var someone = sip.Uri{Scheme: "sip", User: "a", Host: "mc.example"}

func start(t *testing.T, handle func(*Incoming)) *Agent {
	a, err := Listen(edge.Loopback(), true)
	if err != nil {
		t.Fatal(err)
	}
	a.Serve(handle)
	t.Cleanup(a.Close)
	return a
}

// loseFirst drops the first message that starts with prefix, and reports each later one.
func loseFirst(a *Agent, prefix string) <-chan struct{} {
	var seen atomic.Bool
	again := make(chan struct{}, 10)
	a.host.AddFilter(func(m edge.Message) []edge.Message {
		if bytes.HasPrefix(m.Bytes, []byte(prefix)) {
			if !seen.Swap(true) {
				return nil
			}
			again <- struct{}{}
		}
		return []edge.Message{m}
	})
	return again
}

func TestLargeBodies(t *testing.T) {
	echo := start(t, func(in *Incoming) { in.Respond(sip.NewResponseFromRequest(in.Request, 200, "OK", in.Body())) })
	for _, tcp := range []bool{false, true} {
		req := NewRequest(sip.MESSAGE, someone, someone, someone)
		req.SetBody(bytes.Repeat([]byte("x"), 40_000))
		if res, err := start(t, nil).Do(t.Context(), req, edge.Endpoint{Addr: echo.Addr(), TCP: tcp}); err != nil || !bytes.Equal(res.Body(), req.Body()) {
			t.Errorf("TCP %v: %v", tcp, err)
		}
	}
}

func TestARepeatedRequestIsHandledOnce(t *testing.T) {
	t.Parallel()
	var handled atomic.Int32
	server := start(t, func(in *Incoming) {
		handled.Add(1)
		in.Refuse(mcsip.NotAMember)
	})
	loseFirst(server, "SIP/2.0 403")
	_, err := start(t, nil).Do(t.Context(), NewRequest(sip.MESSAGE, someone, someone, someone), edge.Endpoint{Addr: server.Addr()})
	if refusal, ok := errors.AsType[*mcsip.Refusal](err); !ok || *refusal != *mcsip.NotAMember || handled.Load() != 1 {
		t.Errorf("got %v after %d requests", err, handled.Load())
	}
}

func TestADialogSurvivesALost200AndALostAck(t *testing.T) {
	t.Parallel()
	dialogs := make(chan string, 2)
	server := start(t, func(in *Incoming) {
		res := mcsip.OK(in.Request)
		if in.IsInvite() {
			dialogs <- in.Dialog(res).ID()
		} else {
			dialogs <- in.DialogID()
		}
		in.Respond(res)
	})
	client := start(t, nil)
	loseFirst(server, "SIP/2.0 200")
	ackAgain := loseFirst(client, "ACK")
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	dialog, _, err := client.Establish(ctx, NewRequest(sip.INVITE, someone, someone, someone), edge.Endpoint{Addr: server.Addr()})
	if err != nil {
		t.Fatal(err)
	}
	dialog.Acknowledge()
	select {
	case <-ackAgain:
	case <-ctx.Done():
		t.Fatal("the ACK was not repeated")
	}
	invited := <-dialogs
	if _, err := client.Do(ctx, dialog.NewRequest(sip.BYE), dialog.Peer); err != nil || <-dialogs != invited {
		t.Errorf("the BYE is not in the dialog: %v", err)
	}
}

func TestAnAbandonedInviteLeavesNoDialog(t *testing.T) {
	t.Parallel()
	requests := make(chan *Incoming, 2)
	server := start(t, func(in *Incoming) { requests <- in })
	cancelled := loseFirst(server, "SIP/2.0 487") // the repeat shows that it was sent
	client := start(t, nil)
	abandon := func() *Incoming {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		if _, _, err := client.Establish(ctx, NewRequest(sip.INVITE, someone, someone, someone), edge.Endpoint{Addr: server.Addr()}); !errors.Is(err, context.Canceled) {
			t.Fatal(err)
		}
		return <-requests
	}
	// On a slow machine this one may ring, and be cancelled, before it is accepted.
	if invite := abandon(); invite.Respond(mcsip.OK(invite.Request)) && (<-requests).Method != sip.BYE {
		t.Error("an accepted INVITE was not hung up")
	}
	abandon()
	select {
	case <-cancelled:
	case <-time.After(20 * time.Second):
		t.Error("a ringing INVITE was not cancelled")
	}
}

func TestCancelAndBadRequests(t *testing.T) {
	pending := make(chan *Incoming, 1)
	server := start(t, func(in *Incoming) { pending <- in })
	socket, err := edge.Loopback().ListenUDP(edge.SIP, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	statuses := make(chan string, 20)
	socket.ServeEach(func(b []byte, _ netip.AddrPort) { statuses <- string(b[8:11]) })
	send := func(method, branch, tail string, want ...string) {
		t.Helper()
		text := fmt.Sprintf("%s sip:a@x SIP/2.0\r\nVia: SIP/2.0/UDP x;branch=z9hG4bK%s\r\nFrom: <sip:b@x>;tag=1\r\nTo: <sip:a@x>\r\nCall-ID: c\r\nCSeq: 1 %[1]s\r\n%[3]s\r\n", method, branch, tail)
		if err := socket.Send([]byte(text), server.Addr()); err != nil {
			t.Fatal(err)
		}
		for len(want) > 0 {
			select {
			case got := <-statuses:
				want = slices.DeleteFunc(want, func(status string) bool { return status == got })
			case <-time.After(10 * time.Second):
				t.Fatalf("%s: no %v", method, want)
			}
		}
	}
	send("MESSAGE", "1", "Content-Length: 10\r\n", "400")
	send("CANCEL", "2", "", "481")
	send("INVITE", "3", "")
	send("CANCEL", "3", "", "200", "487")
	if invite := <-pending; invite.Respond(mcsip.OK(invite.Request)) {
		t.Error("a cancelled INVITE could still be accepted")
	}
}
