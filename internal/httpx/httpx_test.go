package httpx

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mbmslab/mbmslab/internal/edge"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestBadRequestsAreAnsweredAndDisturbNobody(t *testing.T) {
	server, err := Listen(edge.Loopback(), func(context.Context, Message, netip.Addr) Message { return Message{Status: http.StatusNoContent} })
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	send := func(text string) net.Conn {
		conn, err := net.Dial("tcp", server.Addr().String())
		if err != nil || conn.SetDeadline(time.Now().Add(time.Minute)) != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		if _, err := io.WriteString(conn, text); err != nil {
			t.Fatal(err)
		}
		return conn
	}
	send("POST / HT") // and no more
	for text, want := range map[string]string{
		"nonsense\r\n\r\n": "400",
		"POST / HTTP/1.1\r\nContent-Length: x\r\n\r\n":       "400",
		"POST / HTTP/1.1\r\nContent-Length: 1000000\r\n\r\n": "413",
	} {
		if got, _ := io.ReadAll(send(text)); !strings.HasPrefix(string(got), "HTTP/1.1 "+want) {
			t.Errorf("%q: got %q, want %s", text, got, want)
		}
	}
	if _, err := Do(t.Context(), edge.Loopback(), server.Addr(), Message{Method: http.MethodPost, Path: "/"}); err != nil {
		t.Error(err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("POST /a%20b HTTP/1.1\r\nHost: x\r\nX-3gpp-Asserted-Identity: sip:a@x\r\nContent-Length: 2\r\n\r\n{}"))
	f.Add([]byte("HTTP/1.1 201 Created\r\nLocation: /s/1\r\nTransfer-Encoding: chunked\r\n\r\n2\r\n{}\r\n0\r\n\r\n"))
	host := netip.MustParseAddrPort("127.0.0.1:1")
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := Decode(b)
		if err != nil {
			return
		} else if len(m.Body) > len(b) || (m.Status == 0) == (m.Method == "") {
			t.Fatalf("got %+v", m)
		}
		// A peer's Location becomes the path of a later request, and must not change where that goes.
		request, err := Message{Method: http.MethodDelete, Path: m.Location}.Encode(host)
		if err == nil && !bytes.Contains(request, []byte("\r\nHost: 127.0.0.1:1\r\n")) {
			t.Fatalf("Location %q gives %q", m.Location, request)
		}
	})
}
