//go:build linux && !portable

package udp

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/mbmslab/mbmslab/internal/nap"
)

const (
	// readBytes is about the most that one read takes, so that it stays in the core's cache.
	readBytes = 128 << 10
	// turn is how long a busy socket is read before the others get the core.
	turn = 500 * time.Microsecond
	// A socket that runs dry again within dense is left alone for gather, so
	// that the next read finds a batch. A wake-up costs as much as ten packets.
	dense, gather = 50 * time.Microsecond, 100 * time.Microsecond
)

// bulkReader reads a socket in large batches.
type bulkReader struct {
	conn  *Conn
	read  func(fd uintptr)
	in    *inbox
	slots int
	batch Batch
	errno unix.Errno
}

func (c *Conn) serveBulk(handle func(Batch)) error {
	r := &bulkReader{conn: c, slots: bulkSlots}
	r.read = func(fd uintptr) { r.batch, r.errno = r.in.read(fd, r.slots) }
	var timer nap.Timer
	defer timer.Close()
	for gathering, woke := false, (time.Time{}); ; {
		if gathering {
			timer.Sleep(gather)
		} else if !c.sys.bell.wait() {
			return nil
		}
		previous := woke
		woke = time.Now()
		trains, dry, open := r.takeTurn(handle, woke)
		if !open {
			return nil
		} else if r.errno != 0 && r.errno != unix.EAGAIN && r.errno != unix.ECONNREFUSED {
			return r.errno
		}
		gathering = dry && (gathering && trains > 1 || woke.Sub(previous) < dense)
	}
}

// takeTurn reads until the socket is dry or its turn is over.
func (r *bulkReader) takeTurn(handle func(Batch), began time.Time) (trains int, dry, open bool) {
	if r.conn.options.Timed {
		r.conn.busy.Start()
		defer r.conn.busy.Stop()
	}
	r.in = bulkInboxes.get()
	defer bulkInboxes.put(r.in)
	for {
		if r.conn.sys.raw.Control(r.read) != nil {
			return trains, true, false
		} else if len(r.batch) == 0 {
			return trains, true, true
		}
		handle(r.batch)
		trains, dry = trains+len(r.batch), len(r.batch) < r.slots
		r.slots = min(max(readBytes/max(len(r.batch[0].Bytes), 1), 2), bulkSlots)
		if dry || time.Since(began) > turn {
			return trains, dry, true
		}
	}
}
