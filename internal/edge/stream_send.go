package edge

import (
	"cmp"
	"net"
	"sync"
	"time"
)

// outgoing is the writing half of a stream. Roles send under their lock, so only a goroutine of its own waits for the peer.
type outgoing struct {
	mu       sync.Mutex
	waiting  []byte
	unsent   int // those, and the octets being written
	err      error
	flushing sync.WaitGroup
}

// Send queues one message, and never waits. A peer that falls too far behind loses its connection.
func (s *Stream) Send(b []byte) error {
	if s.host.filtered(s.message(b)) {
		return nil
	}
	return s.write(b)
}

func (s *Stream) message(b []byte) Message {
	return Message{Interface: s.iface, TCP: true, Src: s.local, Dst: s.remote, Bytes: b}
}

func (s *Stream) write(b []byte) error {
	out := &s.out
	out.mu.Lock()
	defer out.mu.Unlock()
	if out.err != nil || len(b) == 0 {
		return out.err
	} else if unsent := out.unsent + len(b); unsent > maxUnsent || !s.host.resize(out.unsent, unsent, sendingShare) {
		s.fail(ErrUnread)
		return out.err
	}
	if s.host.observes(s.iface) {
		s.host.Observer.Sent(s.host.Role, s.message(b))
	}
	if out.unsent == 0 {
		out.flushing.Go(s.flush)
	}
	out.waiting, out.unsent = append(out.waiting, b...), out.unsent+len(b)
	return nil
}

func (s *Stream) flush() {
	out := &s.out
	out.mu.Lock()
	defer out.mu.Unlock()
	for out.unsent > 0 {
		b := out.waiting
		out.waiting = nil
		out.mu.Unlock()
		err := s.conn.SetWriteDeadline(time.Now().Add(s.host.Limits.patience()))
		if err == nil {
			_, err = s.conn.Write(b)
		}
		if out.mu.Lock(); err != nil {
			s.fail(err)
		}
		s.host.resize(out.unsent, len(out.waiting), sendingShare)
		out.unsent = len(out.waiting)
	}
}

// fail ends the reading too, since half a message may have gone.
func (s *Stream) fail(err error) {
	s.out.err = cmp.Or(s.out.err, err)
	s.conn.Close()
}

// drain takes no more messages, and waits for those that are queued.
func (s *Stream) drain() {
	s.out.mu.Lock()
	s.out.err = cmp.Or(s.out.err, net.ErrClosed)
	s.out.mu.Unlock()
	defer time.AfterFunc(closeLimit, func() { s.conn.Close() }).Stop()
	s.out.flushing.Wait()
}
