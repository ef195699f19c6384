package radio

import (
	"log/slog"
	"net/netip"
	"slices"
	"sync"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/udp"
	"github.com/mbmslab/mbmslab/internal/wire/gtpu"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// ModemConfig describes a modem.
type ModemConfig struct {
	Cell Cell
	// Meter, if set, gets all RTP on the bearers that the modem listens to, in
	// place of its clients: a batch at a time, valid until it returns.
	Meter func(packets [][]byte)
	// Repeat, if set, gets each IP packet of every bearer in reach, for a client in another process.
	Repeat func(bearer mbms.TMGI, packet []byte)
	Host   *edge.Host // set by the lab; nil is 127.0.0.1
}

// Modem receives bearers in one cell, for one client or for many.
type Modem struct {
	network *Network
	host    *edge.Host
	meter   func([][]byte)
	repeat  func(mbms.TMGI, []byte)
	socket  *edge.Socket // for unicast copies
	closing sync.WaitGroup

	cell     Cell
	changed  chan struct{}
	services map[mbms.TMGI]service
	tuned    map[uint32]*tuning   // by tunnel
	poor     map[uint32]Reception // by service ID
}

// service is who has joined which group on one TMGI. The slices are never changed in place.
type service map[netip.AddrPort][]*func([]byte)

type tuning struct {
	tmgi   mbms.TMGI
	socket *edge.Socket // for multicast
}

// Attach switches a modem on.
func (n *Network) Attach(config ModemConfig) (*Modem, error) {
	m := &Modem{
		network: n, host: config.Host, meter: config.Meter, repeat: config.Repeat, cell: config.Cell,
		changed: make(chan struct{}), services: map[mbms.TMGI]service{}, tuned: map[uint32]*tuning{}, poor: map[uint32]Reception{},
	}
	if m.host == nil {
		m.host = edge.Loopback()
	}
	if !n.config.Multicast {
		var err error
		if m.socket, err = m.host.ListenUDP(edge.M1, gtpu.Port); err != nil {
			return nil, err
		}
		m.socket.Serve(m.receiver(nil))
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.modems = append(n.modems, m)
	if m.repeat != nil {
		m.retune()
		n.route()
	}
	return m, nil
}

// Cell returns the serving cell.
func (m *Modem) Cell() Cell {
	m.network.mu.RLock()
	defer m.network.mu.RUnlock()
	return m.cell
}

// Move changes the serving cell.
func (m *Modem) Move(to Cell) {
	m.network.mu.Lock()
	defer m.network.mu.Unlock()
	m.cell = to
	m.retune()
	m.network.route()
	m.signal()
}

// Hears reports whether the cell broadcasts the TMGI.
func (m *Modem) Hears(tmgi mbms.TMGI) bool {
	m.network.mu.RLock()
	defer m.network.mu.RUnlock()
	return slices.ContainsFunc(m.network.broadcasts, func(b *broadcast) bool { return b.tmgi.Matches(tmgi) && b.covers(m.cell) })
}

// OnAir returns the TMGIs that the cell broadcasts.
func (m *Modem) OnAir() (tmgis []mbms.TMGI) {
	m.network.mu.RLock()
	defer m.network.mu.RUnlock()
	for _, b := range m.network.broadcasts {
		if b.covers(m.cell) {
			tmgis = append(tmgis, b.tmgi)
		}
	}
	return tmgis
}

// Changed is closed at the next change of the cell, or of what is on the air.
func (m *Modem) Changed() <-chan struct{} {
	m.network.mu.RLock()
	defer m.network.mu.RUnlock()
	return m.changed
}

func (m *Modem) signal() {
	close(m.changed)
	m.changed = make(chan struct{})
}

// Join passes on what is sent to group on the bearer, until leave is called.
func (m *Modem) Join(tmgi mbms.TMGI, group netip.AddrPort, handle func([]byte)) (leave func()) {
	n := m.network
	n.mu.Lock()
	defer n.mu.Unlock()
	if tmgi.PLMN == (mbms.PLMN{}) {
		tmgi.PLMN = m.cell.PLMN
	}
	s := m.services[tmgi]
	if s == nil {
		s = service{}
		m.services[tmgi] = s
		m.retune()
		n.route()
	}
	s[group] = append(slices.Clip(s[group]), &handle)
	return sync.OnceFunc(func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		if s[group] = slices.DeleteFunc(slices.Clone(s[group]), func(h *func([]byte)) bool { return h == &handle }); len(s[group]) == 0 {
			delete(s, group)
		}
		if len(s) == 0 {
			delete(m.services, tmgi)
			m.retune()
			n.route()
		}
	})
}

// retune listens to just those bearers that are wanted and in reach.
func (m *Modem) retune() {
	old := m.tuned
	m.tuned = map[uint32]*tuning{}
	for _, b := range m.network.broadcasts {
		if m.services[b.tmgi] == nil && m.repeat == nil || !b.covers(m.cell) {
			continue
		}
		if m.tuned[b.tunnel] = old[b.tunnel]; old[b.tunnel] == nil {
			m.tuned[b.tunnel] = m.tune(b)
		}
		delete(old, b.tunnel)
	}
	for _, t := range old {
		if t.socket != nil {
			m.closing.Go(t.socket.Close) // this may be the socket's own goroutine
		}
	}
}

func (m *Modem) tune(b *broadcast) *tuning {
	t := &tuning{tmgi: b.tmgi}
	if m.network.config.Multicast {
		var err error
		if t.socket, err = m.host.JoinGroup(edge.M1, b.group()); err != nil {
			slog.Error("a modem cannot listen to a bearer", "role", m.host.Role, "tmgi", b.tmgi, "error", err)
			return t
		}
		t.socket.Serve(m.receiver(t))
	}
	return t
}

// receiver returns the handler for the socket of one tuning, or with nil of all.
func (m *Modem) receiver(only *tuning) func(udp.Batch) {
	var media [][]byte
	return func(batch udp.Batch) {
		if media = m.receive(only, batch, media[:0]); len(media) > 0 {
			m.meter(media)
		}
	}
}

// receive delivers a batch, but for the packets that it appends to media for the meter.
func (m *Modem) receive(only *tuning, batch udp.Batch, media [][]byte) [][]byte {
	var current *tuning
	var currentTunnel uint32
	for i := range batch {
		for datagram := range batch[i].Packets {
			tunnel, packet, ok := gtpu.Open(datagram)
			if ok && (current == nil || tunnel != currentTunnel) {
				current, currentTunnel = m.tuning(tunnel), tunnel
			}
			switch payload := mb2u.Payload(packet); {
			case payload == nil || current == nil:
			case only != nil && current != only: // this socket is closing, and its successor gets the packet too
			case m.meter != nil && !mediactl.IsRTCP(payload):
				media = append(media, payload)
			default:
				var inner mb2u.Packet
				if inner.Decode(packet) == nil && mb2u.Verify(packet) == nil {
					m.deliver(edge.Message{Src: batch[i].From, Bytes: datagram, Bearer: current.tmgi}, packet, inner)
				}
			}
		}
	}
	return media
}

func (m *Modem) tuning(tunnel uint32) *tuning {
	m.network.mu.RLock()
	defer m.network.mu.RUnlock()
	return m.tuned[tunnel]
}

func (m *Modem) deliver(heard edge.Message, packet []byte, inner mb2u.Packet) {
	m.network.mu.RLock()
	handlers := m.services[heard.Bearer][inner.Dst]
	reception := m.poor[heard.Bearer.ServiceID]
	m.network.mu.RUnlock()
	if reception.loses(inner.Payload) {
		return
	}
	if len(handlers) > 0 || m.repeat != nil {
		m.host.Heard(heard)
	}
	if m.repeat != nil {
		m.repeat(heard.Bearer, packet)
	}
	for _, handle := range handlers {
		(*handle)(inner.Payload)
	}
}

// Close switches the modem off. Its clients must be closed first.
func (m *Modem) Close() {
	n := m.network
	n.mu.Lock()
	n.modems = slices.DeleteFunc(n.modems, func(other *Modem) bool { return other == m })
	m.cell.Areas = nil // out of reach of all
	m.retune()
	n.route()
	n.mu.Unlock()
	if m.socket != nil {
		m.socket.Close()
	}
	m.closing.Wait()
}
