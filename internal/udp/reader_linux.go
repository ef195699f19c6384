//go:build linux && !portable

package udp

import (
	"encoding/binary"
	"errors"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/mbmslab/mbmslab/internal/mmsg"
)

const (
	bulkSlots = 64
	// slotSize holds whatever receive offload delivers. The odd 64 keep the
	// slots from sharing cache sets.
	slotSize = 1<<16 + 64
)

// inbox is the memory for one read.
type inbox struct {
	messages []mmsg.Message
	slots    []slot
	batch    Batch
}

type slot struct {
	bytes   []byte
	vector  unix.Iovec
	from    sockaddr
	known   sockaddr // what the batch already has as this slot's sender
	control segmentSize
}

// inboxes lends memory to a socket only while it has something to read, so
// that thousands of idle sockets cost none. A sync.Pool would let the collector
// empty it in mid-run.
type inboxes struct {
	slots int
	free  chan *inbox
	// unmade is how many more may be made, or nil for any number. After that, get waits for one.
	unmade *atomic.Int32
}

var (
	bulkInboxes   = limitedInboxes(bulkSlots, max(16, 2*runtime.GOMAXPROCS(0)))
	singleInboxes = inboxes{1, make(chan *inbox, 64), nil}
)

// limitedInboxes keeps a thousand sockets that wake together from taking megabytes each.
func limitedInboxes(slots, limit int) inboxes {
	p := inboxes{slots, make(chan *inbox, limit), new(atomic.Int32)}
	p.unmade.Store(int32(limit))
	return p
}

func (p inboxes) get() *inbox {
	select {
	case in := <-p.free:
		return in
	default:
	}
	if p.unmade != nil && (p.unmade.Load() <= 0 || p.unmade.Add(-1) < 0) {
		return <-p.free
	}
	return p.make()
}

func (p inboxes) make() *inbox {
	in := &inbox{make([]mmsg.Message, p.slots), make([]slot, p.slots), make(Batch, p.slots)}
	memory := touched(p.slots * slotSize)
	for i := range in.slots {
		s, m := &in.slots[i], &in.messages[i]
		s.bytes = memory[i*slotSize:][:slotSize]
		s.vector.Base = &s.bytes[0]
		s.vector.SetLen(slotSize)
		m.Iov, m.Name, m.Control = &s.vector, &s.from[0], (*byte)(unsafe.Pointer(&s.control))
		m.SetIovlen(1)
		reset(m)
	}
	return in
}

func (p inboxes) put(in *inbox) {
	select {
	case p.free <- in:
	default:
	}
}

// warmUp makes the inboxes that all cores need at once, so that none is made in mid-run.
var warmUp = sync.OnceFunc(func() {
	for range min(runtime.GOMAXPROCS(0)+2, cap(bulkInboxes.free)) {
		defer bulkInboxes.put(bulkInboxes.get())
	}
})

func (in *inbox) read(fd uintptr, slots int) (Batch, unix.Errno) {
	n, errno := mmsg.Receive(fd, in.messages[:slots])
	if errno != 0 {
		return nil, errno
	}
	for i := range n {
		s, m := &in.slots[i], &in.messages[i]
		size := int(m.Length)
		if m.Controllen > 0 && s.control.Level == unix.SOL_UDP && s.control.Type == unix.UDP_GRO {
			size = int(binary.NativeEndian.Uint32(s.control.value[:]))
		}
		t := &in.batch[i]
		if s.from != s.known {
			s.known, t.From = s.from, s.from.get()
		}
		t.Bytes, t.Size = s.bytes[:m.Length], size
		reset(m)
	}
	return in.batch[:n], 0
}

// reset restores the lengths that the kernel writes back.
func reset(m *mmsg.Message) {
	m.Namelen = uint32(len(sockaddr{}))
	m.SetControllen(int(unsafe.Sizeof(segmentSize{})))
}

// Serve calls handle with each batch until the socket is closed.
func (c *Conn) Serve(handle func(Batch)) error {
	if c.options.Bulk {
		return c.serveBulk(handle)
	}
	var in *inbox
	var batch Batch
	var errno unix.Errno
	read := func(fd uintptr) (done bool) {
		in = singleInboxes.get()
		if batch, errno = in.read(fd, 1); errno != 0 {
			singleInboxes.put(in)
		}
		return errno != unix.EAGAIN
	}
	for {
		// The handler runs outside raw.Read, because Close waits for that to return.
		if err := c.sys.raw.Read(read); errors.Is(err, net.ErrClosed) {
			return nil
		} else if err != nil {
			return err
		} else if errno != 0 {
			return errno
		}
		handle(batch)
		singleInboxes.put(in)
	}
}
