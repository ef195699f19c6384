//go:build linux && !portable

package udp

import (
	"testing"

	"golang.org/x/sys/unix"
)

func TestRefusedOffloadFallsBackAndLosesNothing(t *testing.T) {
	c, r := listen(t, Options{Bulk: true, Offload: true}), receive(t, Options{Bulk: true, Offload: true})
	w := c.NewWriter()
	send := func() {
		t.Helper()
		var want [][]byte
		for i := range 300 {
			want = append(want, queue(w, r, 73, i))
		}
		w.Flush()
		if err := r.expect(want); err != nil {
			t.Fatal(err)
		}
	}
	offered := c.Stats().Offload
	if send(); c.Stats().Offload != offered {
		t.Fatal("offload was given up without cause")
	}
	// The kernel refuses to segment for a socket that sends no checksums.
	var set error
	if err := c.control(func(fd int) { set = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_NO_CHECK, 1) }); err != nil || set != nil {
		t.Fatal(err, set)
	}
	if send(); c.Stats().Offload || c.Stats().SendFailures != 0 {
		t.Errorf("got %+v, want offload off and no failures", c.Stats())
	}
}

func TestOwnDropsAreCounted(t *testing.T) {
	c, deaf := listen(t, Options{}), listen(t, Options{})
	if err := deaf.conn.SetReadBuffer(1); err != nil {
		t.Fatal(err)
	}
	for range 100 {
		if err := c.Send(make([]byte, 1000), deaf.Addr()); err != nil {
			t.Fatal(err)
		}
	}
	if s := deaf.Stats(); s.Drops == 0 || s.Drops >= 100 || s.ReceiveBuffer == 0 {
		t.Errorf("got %+v, want the few that fit kept and the rest counted", s)
	}
}

func TestASenderGoesOnWhileItsPeerIsAway(t *testing.T) {
	away := listen(t, Options{})
	c := listen(t, Options{Bulk: true, Peer: away.Addr()})
	away.Close()
	w := c.NewWriter()
	for i := 0; i < 1000 && !c.Stats().Unreachable; i++ {
		w.Next(away.Addr(), 73)
		w.Flush()
	}
	if s := c.Stats(); !s.Unreachable || s.SendFailures != 0 {
		t.Errorf("got %+v", s)
	}
}
