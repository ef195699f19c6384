//go:build linux && !portable

package frames

import (
	"errors"
	"fmt"
	"net"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mbmslab/mbmslab/internal/mmsg"
)

// stuck is how long an interface may take no frame before the sender gives up.
const stuck = 2 * time.Second

// packetSocket is an AF_PACKET socket that hands its frames straight to the driver.
type packetSocket struct {
	arena
	fd       int
	messages [batch]mmsg.Message
	vectors  [batch]unix.Iovec
}

// ToPacketSocket returns a writer that sends by AF_PACKET.
func ToPacketSocket(link *net.Interface, flow Flow) (*Writer, error) {
	return newWriter(flow, func() (device, error) {
		fd, err := rawSocket(unix.AF_PACKET, "AF_PACKET")
		if err != nil {
			return nil, err
		}
		// With protocol 0 the socket receives nothing.
		if err := errors.Join(unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_QDISC_BYPASS, 1), unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: link.Index})); err != nil {
			return nil, errors.Join(fmt.Errorf("AF_PACKET on %s: %w", link.Name, err), unix.Close(fd))
		}
		s := &packetSocket{fd: fd}
		for i := range s.messages {
			s.messages[i].Iov = &s.vectors[i]
			s.messages[i].SetIovlen(1)
		}
		return s, nil
	})
}

func rawSocket(family int, name string) (int, error) {
	fd, err := unix.Socket(family, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if errors.Is(err, unix.EPERM) {
		return 0, fmt.Errorf("open an %s socket: %w; it needs root or CAP_NET_RAW", name, err)
	} else if err != nil {
		return 0, fmt.Errorf("open an %s socket: %w", name, err)
	}
	return fd, nil
}

func (s *packetSocket) send(frames [][]byte) error {
	defer s.reset()
	for i, frame := range frames {
		s.vectors[i].Base = &frame[0]
		s.vectors[i].SetLen(len(frame))
	}
	var wait patience
	for pending := s.messages[:len(frames)]; len(pending) > 0; {
		n, errno := mmsg.Send(uintptr(s.fd), pending)
		if errno != 0 && errno != unix.ENOBUFS { // which says that the driver's queue is full
			return fmt.Errorf("send a frame of %d bytes: %w", pending[0].Iov.Len, errno)
		} else if err := wait.after(n); err != nil {
			return err
		}
		pending = pending[n:]
	}
	return nil
}

func (s *packetSocket) close() error { return unix.Close(s.fd) }

// patience bounds a loop that waits for an interface.
type patience struct{ since time.Time }

func (p *patience) after(taken int) error {
	switch {
	case taken > 0:
		p.since = time.Time{}
	case p.since.IsZero():
		p.since = time.Now()
	case time.Since(p.since) > stuck:
		return fmt.Errorf("the interface has taken no frame for %v; is its link up?", stuck)
	}
	return nil
}
