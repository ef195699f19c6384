//go:build linux && !portable

package udp

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/mbmslab/mbmslab/internal/mmsg"
)

// sendBatch bounds one sendmmsg, during which its thread serves nothing else.
const sendBatch = 64

// sender is the memory for sendmmsg.
type sender struct {
	write func(fd uintptr)

	messages [sendBatch]mmsg.Message
	parts    [sendBatch]part
	vectors  []unix.Iovec

	pending []mmsg.Message
	errno   unix.Errno
}

// part is the piece of a train that one message carries.
type part struct {
	first    place
	segments int
	to       sockaddr
	control  segmentSize
}

// place is where a packet starts in the arena, and its run. After the last packet the run is -1.
type place struct{ run, offset int }

func (w *Writer) send() {
	s := &w.sys
	if s.write == nil {
		s.write = s.sendPending
	}
	// A message takes one vector for each run that it touches.
	if len(s.vectors) < len(w.runs)+sendBatch {
		s.vectors = make([]unix.Iovec, cap(w.runs)+sendBatch)
	}
	for next := (place{}); next.run >= 0; {
		var n int
		n, next = w.fill(next)
		for s.pending = s.messages[:n]; len(s.pending) > 0; {
			if err := w.conn.sys.raw.Control(s.write); err != nil {
				return // closed
			} else if s.errno == 0 {
				continue
			}
			switch refused := &s.parts[n-len(s.pending)]; {
			case s.errno == unix.ECONNREFUSED: // news of an earlier packet
				w.conn.unreachable.Store(true)
			case refused.segments > 1 && offloadRefused(s.errno):
				w.conn.fallBack(refused.segments)
				next, s.pending = refused.first, nil
			default:
				w.conn.sendFailures.Add(uint64(refused.segments))
				s.pending = s.pending[1:]
			}
		}
	}
}

func (s *sender) sendPending(fd uintptr) {
	var n int
	n, s.errno = mmsg.Send(fd, s.pending)
	s.pending = s.pending[n:]
}

// fill prepares messages from next on, train by train. It returns how many, and where to go on.
func (w *Writer) fill(next place) (n int, after place) {
	s, vectors, limit := &w.sys, w.sys.vectors[:0], int(w.conn.maxSegments.Load())
	for ; n < sendBatch && next.run >= 0; n++ {
		index := w.runs[next.run].train
		t, p, m := &w.trains[index], &s.parts[n], &s.messages[n]
		size, first := max(int(t.size), 1), len(vectors)
		room := size
		if limit > 1 {
			room *= min(limit, max(MaxPayload/size, 1))
		}
		p.first = next
		taken := 0
		for taken < room && next.run >= 0 && w.runs[next.run].train == index {
			length := min(room-taken, w.end(next.run)-next.offset)
			vectors = append(vectors, unix.Iovec{Base: unsafe.SliceData(w.arena[next.offset:])})
			vectors[len(vectors)-1].SetLen(length)
			taken, next = taken+length, w.advance(next, length)
		}
		m.Msghdr, p.segments = unix.Msghdr{Iov: &vectors[first]}, 1
		m.SetIovlen(len(vectors) - first)
		if t.to != w.conn.options.Peer {
			m.Name, m.Namelen = &p.to[0], p.to.set(t.to)
		}
		if taken > size {
			p.segments, p.control.Level, p.control.Type = taken/size, unix.SOL_UDP, unix.UDP_SEGMENT
			p.control.SetLen(unix.CmsgLen(2))
			binary.NativeEndian.PutUint16(p.control.value[:], uint16(size))
			m.Control = (*byte)(unsafe.Pointer(&p.control))
			m.SetControllen(unix.CmsgSpace(2))
		}
	}
	return n, next
}

// advance goes on within the run, or else to the train's next run, or else to the next train.
func (w *Writer) advance(from place, length int) place {
	if from.offset+length < w.end(from.run) {
		return place{from.run, from.offset + length}
	}
	r := w.runs[from.run]
	if r.next == 0 {
		if int(r.train)+1 == len(w.trains) {
			return place{run: -1}
		}
		r.next = w.trains[r.train+1].first
	}
	return place{int(r.next), int(w.runs[r.next].start)}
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
