//go:build linux && !portable

package udp

import (
	"encoding/binary"
	"errors"
	"net"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	bulkSlots = 64
	// slotSize holds whatever receive offload delivers. The odd 64 keep the
	// slots from sharing cache sets.
	slotSize = 1<<16 + 64
)

// inbox is the memory for one read.
type inbox struct {
	messages []mmsghdr
	slots    []slot
	batch    Batch
}

type slot struct {
	bytes   []byte
	vector  unix.Iovec
	from    sockaddr
	control segmentSize
}

// inboxes lends memory to a socket only while it has something to read, so
// that thousands of idle sockets cost none. A sync.Pool would let the collector
// empty it in mid-run.
type inboxes struct {
	slots int
	free  chan *inbox
}

var (
	bulkInboxes   = inboxes{bulkSlots, make(chan *inbox, 16)}
	singleInboxes = inboxes{1, make(chan *inbox, 64)}
)

func (p inboxes) get() *inbox {
	select {
	case in := <-p.free:
		return in
	default:
	}
	in := &inbox{make([]mmsghdr, p.slots), make([]slot, p.slots), make(Batch, p.slots)}
	memory := touched(p.slots * slotSize)
	for i := range in.slots {
		s, m := &in.slots[i], &in.messages[i]
		s.bytes = memory[i*slotSize:][:slotSize]
		s.vector.Base = &s.bytes[0]
		s.vector.SetLen(slotSize)
		m.Iov, m.Name, m.Control = &s.vector, &s.from[0], (*byte)(unsafe.Pointer(&s.control))
		m.SetIovlen(1)
	}
	return in
}

func (p inboxes) put(in *inbox) {
	select {
	case p.free <- in:
	default:
	}
}

func (in *inbox) read(fd uintptr) (Batch, unix.Errno) {
	for i := range in.messages {
		in.messages[i].Namelen = uint32(len(sockaddr{}))
		in.messages[i].SetControllen(int(unsafe.Sizeof(segmentSize{})))
	}
	n, errno := mmsg(unix.SYS_RECVMMSG, fd, in.messages)
	if errno != 0 {
		return nil, errno
	}
	for i := range n {
		s, m := &in.slots[i], &in.messages[i]
		size := int(m.length)
		if m.Controllen > 0 && s.control.Level == unix.SOL_UDP && s.control.Type == unix.UDP_GRO {
			size = int(binary.NativeEndian.Uint32(s.control.value[:]))
		}
		in.batch[i] = Train{s.from.get(), s.bytes[:m.length], size}
	}
	return in.batch[:n], 0
}

// Serve calls handle with each batch until the socket is closed.
func (c *Conn) Serve(handle func(Batch)) error {
	raw, err := c.conn.SyscallConn()
	if err != nil {
		return err
	}
	pool := singleInboxes
	if c.options.Bulk {
		pool = bulkInboxes
	}
	var in *inbox
	var batch Batch
	var errno unix.Errno
	read := func(fd uintptr) (done bool) {
		in = pool.get()
		if batch, errno = in.read(fd); errno != 0 {
			pool.put(in)
		}
		return errno != unix.EAGAIN
	}
	for {
		// The handler runs outside raw.Read, because Close waits for that to return.
		if err := raw.Read(read); errors.Is(err, net.ErrClosed) {
			return nil
		} else if err != nil {
			return err
		} else if errno != 0 {
			return errno
		}
		handle(batch)
		pool.put(in)
	}
}
