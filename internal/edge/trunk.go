package edge

import (
	"net/netip"
	"sync"

	"github.com/mbmslab/mbmslab/internal/udp"
)

// Trunk is one SIP socket that many hosts share, since a process may not have a descriptor for each.
type Trunk struct {
	socket *Socket

	mu    sync.Mutex // held while a handler runs, so that disconnect waits for it
	lines map[Role]func(udp.Batch)
}

// ListenTrunk opens a trunk. addressee tells whose a message is. Only the hosts that share it observe it.
func (h *Host) ListenTrunk(addressee func(message []byte) Role) (*Trunk, error) {
	socket, err := h.ListenUDP(SIP, 0)
	if err != nil {
		return nil, err
	}
	socket.host = &Host{Role: h.Role}
	t := &Trunk{socket: socket, lines: map[Role]func(udp.Batch){}}
	socket.ServeEach(func(b []byte, from netip.AddrPort) {
		t.mu.Lock()
		defer t.mu.Unlock()
		if handle := t.lines[addressee(b)]; handle != nil {
			handle(udp.Batch{{From: from, Bytes: b, Size: len(b)}})
		}
	})
	return t, nil
}

func (t *Trunk) connect(role Role, handle func(udp.Batch)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.lines[role] = handle
}

func (t *Trunk) disconnect(role Role) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.lines, role)
}

// Close closes the socket, and waits for the handler that runs.
func (t *Trunk) Close() { t.socket.Close() }
