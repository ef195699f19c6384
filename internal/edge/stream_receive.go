package edge

import (
	"bufio"
	"sync"
	"time"
)

// firstBuffer holds most messages.
const firstBuffer = 4 << 10

// incoming is the reading half of a stream. Its split function limits the size of a message.
type incoming struct {
	split    bufio.SplitFunc
	buffer   []byte
	unread   []byte    // within buffer
	deadline time.Time // of the message under way, or of an accepted stream's first

	mu     sync.Mutex
	held   int // of the host's budget
	closed bool
}

// Receive returns the next message, which is valid until the next call. An error
// is final. If it is the split function's, it comes with the octets that caused it.
func (s *Stream) Receive() ([]byte, error) {
	for in := &s.in; ; {
		advance, message, err := in.split(in.unread, false)
		if err != nil {
			s.received(in.unread) // what broke the framing is evidence too
			return in.unread, err
		}
		if in.unread = in.unread[advance:]; message != nil {
			in.deadline = time.Time{}
			s.received(message)
			return message, nil
		}
		if err := s.read(); err != nil {
			return nil, err
		}
	}
}

func (s *Stream) read() error {
	in := &s.in
	have := len(in.unread)
	if have > 0 && in.deadline.IsZero() {
		in.deadline = time.Now().Add(s.host.Limits.patience())
	}
	if full := have == cap(in.unread); full || have == 0 {
		size := max(2*have, firstBuffer)
		if !s.hold(size) {
			return ErrNoBuffers
		} else if size != len(in.buffer) {
			in.buffer = make([]byte, size)
		}
		in.unread = append(in.buffer[:0], in.unread...)
	}
	if err := s.conn.SetReadDeadline(in.deadline); err != nil {
		return err
	}
	n, err := s.conn.Read(in.unread[have:cap(in.unread)])
	if in.unread = in.unread[:have+n]; n > 0 {
		return nil
	}
	return err
}

// hold accounts for the buffer's new size. Zero is for Close, after which nothing counts.
func (s *Stream) hold(size int) bool {
	in := &s.in
	in.mu.Lock()
	defer in.mu.Unlock()
	if !in.closed && !s.host.resize(in.held, size, receivingShare) {
		return false
	}
	in.held, in.closed = size, in.closed || size == 0
	return true
}

func (s *Stream) received(b []byte) {
	if s.host.observes(s.iface) {
		s.host.Observer.Received(s.host.Role, Message{Interface: s.iface, TCP: true, Src: s.remote, Dst: s.local, Bytes: b})
	}
}
