package endurance

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/textframe"
)

const (
	memoryCap = 512 << 20
	capped    = "MBMSLAB_TEST_CAPPED"
)

// flood is a peer of the first server that sends more than the process may hold.
type flood struct {
	*testing.T
	*churn
	sent int
}

func (f *flood) dial() net.Conn {
	conn, err := net.Dial("tcp", f.Addr(one).String())
	check(f.T, err)
	check(f.T, conn.SetDeadline(time.Now().Add(2*time.Minute)))
	f.Cleanup(func() { conn.Close() })
	return conn
}

func (f *flood) send(conn net.Conn, text string) error {
	n, err := io.WriteString(conn, text)
	f.sent += n
	return err
}

// request has 60 kB in a header that its response must repeat.
func (f *flood) request(method string) string {
	return fmt.Sprintf("%s sip:a@x SIP/2.0\r\nVia: SIP/2.0/TCP x;branch=z9hG4bK%d\r\nFrom: <sip:b@x>;tag=1\r\nTo: <sip:a@x>\r\nCall-ID: %s\r\nCSeq: 1 %[1]s\r\n\r\n",
		method, f.sent, strings.Repeat("c", 60_000))
}

// neverAcknowledges leaves each INVITE's transaction open.
func (f *flood) neverAcknowledges() {
	conn := f.dial()
	answers := bufio.NewScanner(conn)
	answers.Buffer(nil, 1<<17)
	answers.Split(textframe.NewSplit())
	for range 8000 {
		if check(f.T, f.send(conn, f.request("INVITE"))); !answers.Scan() {
			f.Fatal("no answer: ", answers.Err())
		}
	}
	if !strings.HasPrefix(answers.Text(), "SIP/2.0 503") {
		f.Errorf("the last answer is %.40q", answers.Text())
	}
}

func (f *flood) neverReads() {
	for n, conn := 0, f.dial(); f.send(conn, f.request("OPTIONS")) == nil; n++ {
		if n == 2000 {
			f.Fatal("a peer that does not read keeps its connection")
		}
	}
}

func (f *flood) neverFinishes() {
	half := strings.Repeat("x", 60_000)
	var last net.Conn
	for range 1500 {
		last = f.dial()
		_ = f.send(last, half) // the server may have closed it already
	}
	if _, err := last.Read(make([]byte, 1)); errors.Is(err, os.ErrDeadlineExceeded) {
		f.Error("the last half-sent message is still waited for")
	}
}

func TestACallGoesOnThroughAFloodUnderAMemoryCap(t *testing.T) {
	if os.Getenv(capped) == "" {
		t.Parallel()
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), capped+"=1")
		out, err := child.CombinedOutput()
		if t.Logf("%.2000s", out); err != nil || !strings.Contains(string(out), "--- PASS") {
			t.Error(err)
		}
		return
	}
	if build, _ := debug.ReadBuildInfo(); !slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) { // whose own memory would count
		capMemory(t, memoryCap)
		debug.SetMemoryLimit(memoryCap * 5 / 8) // or garbage alone could double the heap
	}
	f := &flood{T: t, churn: startChurn(t, kindNamed("chat"), one)}
	f.neverAcknowledges()
	f.neverReads()
	f.neverFinishes()
	check(t, f.round(t.Context(), 0))
	unreadable := f.Trace.All(trace.Any("", func(e *trace.Entry) bool { return e.Err() != nil }))
	if t.Logf("%d MiB were sent, and %d MiB are live", f.sent>>20, liveHeap()>>20); f.Trace.Overflow() == nil || len(unreadable) > 0 {
		t.Errorf("the trace has not overflowed, or has %d unreadable messages", len(unreadable))
	}
}
