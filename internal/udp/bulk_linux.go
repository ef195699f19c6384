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

	// A wake-up costs as much as ten packets. So while packets come closer than
	// dense, a dry socket is left alone until a batch can be expected.
	dense                       = 40 * time.Microsecond
	shortestPause, longestPause = 40 * time.Microsecond, 500 * time.Microsecond
)

// bulkReader reads a socket in large batches.
type bulkReader struct {
	conn  *Conn
	read  func(fd uintptr)
	in    *inbox
	slots int
	batch Batch
	errno unix.Errno

	lastTurn      time.Time
	recentTime    time.Duration
	recentPackets float64
}

func (c *Conn) serveBulk(handle func(Batch)) error {
	r := &bulkReader{conn: c, slots: bulkSlots}
	r.read = func(fd uintptr) { r.batch, r.errno = r.in.read(fd, r.slots) }
	var timer nap.Timer
	defer timer.Close()
	for pause := time.Duration(0); ; {
		if pause > 0 {
			timer.Sleep(pause)
		} else if !c.sys.bell.wait() {
			return nil
		}
		packets, dry, open := r.takeTurn(handle)
		if !open {
			return nil
		} else if r.errno != 0 && r.errno != unix.EAGAIN && r.errno != unix.ECONNREFUSED {
			return r.errno
		}
		if pause = r.pauseAfter(packets); !dry {
			pause = 0
		}
	}
}

// pauseAfter returns how long a batch takes to gather at the recent rate, or 0 if that is not worth a pause.
func (r *bulkReader) pauseAfter(packets int) time.Duration {
	const memory = 4 // turns, so that one burst does not count as a rate
	now := time.Now()
	r.recentTime += min(now.Sub(r.lastTurn), time.Second) - r.recentTime/memory
	r.recentPackets += float64(packets) - r.recentPackets/memory
	r.lastTurn = now
	if packets == 0 {
		return 0
	}
	gap := time.Duration(float64(r.recentTime) / r.recentPackets)
	if gap > dense || gap*bulkSlots < shortestPause {
		return 0
	}
	return min(gap*bulkSlots, longestPause)
}

// takeTurn reads until the socket is dry or its turn is over.
func (r *bulkReader) takeTurn(handle func(Batch)) (packets int, dry, open bool) {
	r.in = bulkInboxes.get()
	defer bulkInboxes.put(r.in)
	if r.conn.options.Timed {
		r.conn.busy.Start()
		defer r.conn.busy.Stop()
	}
	for began := time.Now(); ; {
		if r.conn.sys.raw.Control(r.read) != nil {
			return packets, true, false
		} else if len(r.batch) == 0 {
			return packets, true, true
		}
		handle(r.batch)
		sample := &r.batch[0] // which stands for the rest
		packets, dry = packets+len(r.batch)*max(len(sample.Bytes)/max(sample.Size, 1), 1), len(r.batch) < r.slots
		r.slots = min(max(readBytes/max(len(sample.Bytes), 1), 2), bulkSlots)
		if dry || time.Since(began) > turn {
			return packets, dry, true
		}
	}
}
