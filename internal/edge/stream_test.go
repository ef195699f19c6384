package edge

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mbmslab/mbmslab/internal/wire/textframe"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const hello = "OPTIONS\r\n\r\n"

type door struct {
	*testing.T
	host     *Host
	listener *Listener
	accepted chan *Stream
}

func newDoor(t *testing.T, limits Limits) door {
	d := door{T: t, host: Loopback(), accepted: make(chan *Stream, 1)}
	d.host.Limits = limits
	var err error
	if d.listener, err = d.host.ListenTCPAt(SIP, d.host.ListeningAddr(SIP, 0), textframe.NewSplit, func(s *Stream) { d.accepted <- s }); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(d.listener.Close)
	return d
}

func (d door) knock() net.Conn {
	conn, err := net.Dial("tcp", d.listener.Addr().String())
	if err != nil || conn.SetDeadline(time.Now().Add(time.Minute)) != nil {
		d.Fatal(err)
	}
	d.Cleanup(func() { conn.Close() })
	return conn
}

// enter connects, and sends text.
func (d door) enter(text string) (net.Conn, *Stream) {
	conn := d.knock()
	s := <-d.accepted
	d.Cleanup(s.Close)
	if _, err := io.WriteString(conn, text); err != nil {
		d.Fatal(err)
	}
	return conn, s
}

func (d door) receives(s *Stream, want error) {
	d.Helper()
	if _, err := s.Receive(); !errors.Is(err, want) {
		d.Fatalf("got %v, want %v", err, want)
	}
}

func TestAConnectionPastTheLimitIsClosedAtOnce(t *testing.T) {
	d := newDoor(t, Limits{Connections: 2})
	_, idle := d.enter("")
	_, busy := d.enter(hello)
	if _, err := d.knock().Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Fatalf("the third connection: %v", err)
	}
	d.receives(busy, nil)
	idle.Close()
	_, next := d.enter(hello)
	d.receives(next, nil)
}

func TestSilentAndHalfSentConnectionsAreGivenUp(t *testing.T) {
	d := newDoor(t, Limits{Patience: 20 * time.Millisecond})
	for _, text := range []string{"", "\r\n\r\n", "OPTI", "OPTIONS\r\nl: 5\r\n\r\nab"} {
		_, s := d.enter(text)
		d.receives(s, os.ErrDeadlineExceeded)
	}
}

func TestAConnectionMayIdleBetweenMessages(t *testing.T) {
	const patience = 500 * time.Millisecond
	d := newDoor(t, Limits{Patience: patience})
	conn, s := d.enter(hello)
	d.receives(s, nil)
	time.AfterFunc(patience+patience/5, func() { _, _ = io.WriteString(conn, hello+"OPTI") })
	d.receives(s, nil)
	d.receives(s, os.ErrDeadlineExceeded)
}

func TestLongMessagesShareABudgetThatShortOnesDoNotNeed(t *testing.T) {
	d := newDoor(t, Limits{Buffered: 64 << 10})
	long := string(bytes.Repeat([]byte("x"), 40_000)) + "\r\n\r\n"
	_, holder := d.enter(long)
	d.receives(holder, nil)
	_, second := d.enter(long)
	d.receives(second, ErrNoBuffers)
	_, short := d.enter(hello)
	d.receives(short, nil)
	second.Close()
	if holder.Close(); d.host.buffered.Load() != 0 {
		t.Errorf("%d octets are still counted", d.host.buffered.Load())
	}
}

// With an hour's patience, a Send that waited for the peer would not return.
func TestAPeerThatDoesNotReadLosesItsConnection(t *testing.T) {
	d := newDoor(t, Limits{Patience: time.Hour})
	_, s := d.enter("")
	var err error
	for n, b := 0, make([]byte, 64<<10); err == nil && n < 2000; n++ {
		err = s.Send(b)
	}
	if !errors.Is(err, ErrUnread) {
		t.Fatalf("got %v", err)
	}
	d.receives(s, net.ErrClosed)
	if s.Close(); d.host.buffered.Load() != 0 {
		t.Errorf("%d octets are still counted", d.host.buffered.Load())
	}
}

func TestWhatWasSentLeavesInOrderBeforeClose(t *testing.T) {
	conn, s := newDoor(t, Limits{}).enter("")
	var want []byte
	for i := range 200 {
		if want = append(want, byte(i)); s.Send(want[i:]) != nil {
			t.Fatal("not sent")
		}
	}
	s.Close()
	if got, err := io.ReadAll(conn); !bytes.Equal(got, want) || err != nil {
		t.Errorf("got %x, %v", got, err)
	}
}
