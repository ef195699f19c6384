//go:build linux && !portable

package udp

import (
	"encoding/binary"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// sendBatch bounds one sendmmsg, during which its thread serves nothing else.
const sendBatch = 64

// sender is the memory for sendmmsg.
type sender struct {
	raw   syscall.RawConn
	write func(fd uintptr) bool

	messages [sendBatch]mmsghdr
	parts    [sendBatch]part
	vectors  []unix.Iovec

	pending []mmsghdr
	errno   unix.Errno
}

// part is the piece of a train that one message carries.
type part struct {
	first    int32
	segments int
	to       sockaddr
	control  segmentSize
}

func (w *Writer) send() {
	s := &w.sys
	if s.raw == nil {
		s.raw, _ = w.conn.conn.SyscallConn() // fails only for a nil socket
		s.write = s.drain
	}
	if len(s.vectors) < len(w.packets) {
		s.vectors = make([]unix.Iovec, cap(w.packets))
	}
	for next := int32(0); next >= 0; {
		var n int
		n, next = w.fill(next)
		for s.pending = s.messages[:n]; len(s.pending) > 0; {
			if err := s.raw.Write(s.write); err != nil {
				return // closed
			}
			if len(s.pending) == 0 {
				break
			}
			refused := &s.parts[n-len(s.pending)]
			if refused.segments > 1 && offloadRefused(s.errno) {
				w.conn.fallBack(refused.segments)
				next = refused.first
				break
			}
			w.conn.sendFailures.Add(uint64(refused.segments))
			s.pending = s.pending[1:]
		}
	}
}

// drain sends until all is gone, the socket is full or a message is refused.
func (s *sender) drain(fd uintptr) (done bool) {
	for len(s.pending) > 0 {
		var n int
		if n, s.errno = mmsg(unix.SYS_SENDMMSG, fd, s.pending); s.errno != 0 {
			return s.errno != unix.EAGAIN
		}
		s.pending = s.pending[n:]
	}
	return true
}

// fill prepares messages from the packet with index next on, train by train.
// It returns how many, and where to go on: -1 after the last.
func (w *Writer) fill(next int32) (n int, after int32) {
	s, vectors, limit := &w.sys, w.sys.vectors[:0], int(w.conn.maxSegments.Load())
	for ; n < sendBatch && next >= 0; n++ {
		index := w.packets[next].train
		t, p, m := &w.trains[index], &s.parts[n], &s.messages[n]
		p.first, p.segments = next, 0
		first, end := len(vectors), int32(-1)
		for room := min(limit, max(MaxPayload/int(max(t.size, 1)), 1)); p.segments < room; {
			packet := w.packets[next]
			if packet.start == end { // adjacent in the arena
				last := &vectors[len(vectors)-1]
				last.SetLen(int(last.Len) + int(packet.size))
			} else {
				vectors = append(vectors, unix.Iovec{Base: unsafe.SliceData(w.arena[packet.start:])})
				vectors[len(vectors)-1].SetLen(int(packet.size))
			}
			end, next = packet.start+packet.size, packet.next
			if p.segments++; next == 0 {
				if next = -1; int(index)+1 < len(w.trains) {
					next = w.trains[index+1].first
				}
				break
			}
		}
		m.Msghdr = unix.Msghdr{Name: &p.to[0], Namelen: p.to.set(t.to), Iov: &vectors[first]}
		m.SetIovlen(len(vectors) - first)
		if p.segments > 1 {
			p.control.Level, p.control.Type = unix.SOL_UDP, unix.UDP_SEGMENT
			p.control.SetLen(unix.CmsgLen(2))
			binary.NativeEndian.PutUint16(p.control.value[:], uint16(t.size))
			m.Control = (*byte)(unsafe.Pointer(&p.control))
			m.SetControllen(unix.CmsgSpace(2))
		}
	}
	return n, next
}

// offloadRefused: EIO from an interface without checksum offload, EINVAL for
// too many segments, and EINVAL or EMSGSIZE for segments over the MTU.
func offloadRefused(errno unix.Errno) bool {
	return errno == unix.EIO || errno == unix.EINVAL || errno == unix.EMSGSIZE
}

// fallBack lowers the segment limit to that of older kernels, or else turns offload off.
func (c *Conn) fallBack(refusedSegments int) {
	if refusedSegments > kernelSegments/2 {
		c.maxSegments.Store(kernelSegments / 2)
	} else {
		c.maxSegments.Store(1)
	}
}
