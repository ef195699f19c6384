package backhaul

import (
	"encoding/binary"
	"net/netip"
	"sync"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/udp"
	"github.com/mbmslab/mbmslab/internal/wire/gtpu"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// claimRepeat is short, since the hub may open later than a cell.
const claimRepeat = 200 * time.Millisecond

// Modem is an air.Modem in a far cell. It takes every announced bearer to be on
// the air, gives all RTP to a meter, and has one receiver for each subchannel.
type Modem struct {
	cell     mbms.Cell
	socket   *edge.Socket
	meter    func([][]byte)
	media    [][]byte // scratch
	stop     chan struct{}
	claiming sync.WaitGroup

	mu     sync.Mutex
	joined map[subchannel]func([]byte)
}

type subchannel struct {
	tunnel uint32
	group  netip.AddrPort
}

// OpenModem starts to claim the cell's first area at the hub.
func OpenModem(host *edge.Host, hub netip.AddrPort, cell mbms.Cell, meter func([][]byte)) (m *Modem, err error) {
	m = &Modem{cell: cell, meter: meter, stop: make(chan struct{}), joined: map[subchannel]func([]byte){}}
	if m.socket, err = host.ListenUDP(edge.M1, 0); err != nil {
		return nil, err
	}
	m.socket.Serve(m.receive)
	m.claiming.Go(func() {
		for claim := binary.BigEndian.AppendUint16([]byte(claimPrefix), uint16(cell.Areas[0])); ; {
			_ = m.socket.Send(claim, hub) // the next may do better
			select {
			case <-m.stop:
				return
			case <-time.After(claimRepeat):
			}
		}
	})
	return m, nil
}

func (m *Modem) receive(batch udp.Batch) {
	m.media = m.media[:0]
	for datagram := range batch.Packets {
		tunnel, packet, _ := gtpu.Open(datagram)
		var inner mb2u.Packet
		if payload := mb2u.Payload(packet); payload != nil && !mediactl.IsRTCP(payload) {
			m.media = append(m.media, payload)
		} else if inner.Decode(packet) == nil {
			m.mu.Lock()
			handle := m.joined[subchannel{tunnel, inner.Dst}]
			m.mu.Unlock()
			if handle != nil {
				handle(inner.Payload)
			}
		}
	}
	m.meter(m.media)
}

// Join replaces any earlier receiver of the subchannel.
func (m *Modem) Join(bearer mbms.TMGI, group netip.AddrPort, handle func([]byte)) (leave func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	key := subchannel{bearer.ServiceID, group}
	m.joined[key] = handle
	return func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		delete(m.joined, key)
	}
}

// Cell returns the cell, which never changes.
func (m *Modem) Cell() mbms.Cell { return m.cell }

// Hears is always true.
func (*Modem) Hears(mbms.TMGI) bool { return true }

// Quality is always the best.
func (*Modem) Quality(mbms.TMGI) uint8 { return mbms.BestQuality }

// Changed is never closed.
func (*Modem) Changed() <-chan struct{} { return nil }

// Close switches the modem off.
func (m *Modem) Close() {
	close(m.stop)
	m.claiming.Wait()
	m.socket.Close()
}

// Suspending is never so: nothing can tell this modem of it.
func (*Modem) Suspending(mbms.TMGI) bool { return false }
