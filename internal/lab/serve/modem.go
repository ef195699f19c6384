package serve

import (
	"errors"
	"log/slog"
	"net/netip"
	"regexp"
	"slices"
	"sync"

	"github.com/mbmslab/mbmslab/internal/control"
	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/wire/gtpu"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
)

// modem is an air.Modem whose radio is in another process: the other end of a
// lab.Repeater. Until it is told what is on the air, it takes every bearer to be.
type modem struct {
	socket    *edge.Socket // for GTP-U
	multicast *edge.Host   // in its place
	closing   sync.WaitGroup

	mu      sync.Mutex
	cell    mbms.Cell
	told    bool
	onAir   []control.Bearer
	changed chan struct{}
	joined  []*membership // never changed in place
	groups  map[netip.AddrPort]*edge.Socket
}

type membership struct {
	bearer mbms.TMGI
	group  netip.AddrPort
	handle func([]byte)
}

func openModem(host *edge.Host, multicastOn netip.Addr, cell control.Cell) (m *modem, err error) {
	m = &modem{changed: make(chan struct{}), groups: map[netip.AddrPort]*edge.Socket{}}
	if m.cell, err = cellFrom(&cell); err != nil {
		return nil, err
	} else if multicastOn.IsValid() {
		m.multicast = &edge.Host{Addr: multicastOn}
		return m, nil
	} else if m.socket, err = host.ListenUDP(edge.M1, gtpu.Port); err != nil {
		return nil, err
	}
	m.socket.ServeEach(func(b []byte, _ netip.AddrPort) {
		var inner mb2u.Packet
		if tunnel, packet, ok := gtpu.Open(b); ok && inner.Decode(packet) == nil {
			m.deliver(inner.Payload, func(j *membership) bool { return j.group == inner.Dst && j.bearer.ServiceID == tunnel })
		}
	})
	return m, nil
}

var plmnForm = regexp.MustCompile(`^[0-9]{3}-[0-9]{2,3}$`)

func cellFrom(c *control.Cell) (mbms.Cell, error) {
	if c == nil || !plmnForm.MatchString(c.MCC+"-"+c.MNC) {
		return mbms.Cell{}, errors.New("need a cell with an mcc of 3 digits and an mnc of 2 or 3")
	}
	return mbms.Cell{PLMN: mbms.NewPLMN(c.MCC, c.MNC), ID: c.ID, Areas: c.Areas, MBSFNArea: c.MBSFNArea}, nil
}

func (m *modem) deliver(payload []byte, wants func(*membership) bool) {
	m.mu.Lock()
	joined := m.joined
	m.mu.Unlock()
	for _, j := range joined {
		if wants(j) {
			j.handle(payload)
		}
	}
}

func (m *modem) tell(c *control.Cell) error {
	cell, err := cellFrom(c)
	if err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.cell, m.told, m.onAir = cell, true, c.Bearers
	close(m.changed)
	m.changed = make(chan struct{})
	return nil
}

func (m *modem) Cell() mbms.Cell {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.cell
}

func (m *modem) reception(tmgi mbms.TMGI) (b control.Bearer, heard bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if i := slices.IndexFunc(m.onAir, func(b control.Bearer) bool { return b.TMGI.Matches(tmgi) }); i >= 0 {
		return m.onAir[i], true
	}
	return control.Bearer{Quality: mbms.BestQuality}, !m.told
}

func (m *modem) Hears(tmgi mbms.TMGI) bool {
	_, heard := m.reception(tmgi)
	return heard
}

func (m *modem) Quality(tmgi mbms.TMGI) uint8 {
	b, _ := m.reception(tmgi)
	return b.Quality
}

func (m *modem) Suspending(tmgi mbms.TMGI) bool {
	b, _ := m.reception(tmgi)
	return b.Suspending
}

func (m *modem) Changed() <-chan struct{} {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.changed
}

func (m *modem) Join(bearer mbms.TMGI, group netip.AddrPort, handle func([]byte)) (leave func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	own, sameGroup := &membership{bearer, group, handle}, func(j *membership) bool { return j.group == group }
	if m.joined = append(slices.Clip(m.joined), own); m.multicast != nil && m.groups[group] == nil {
		if socket, err := m.multicast.JoinGroup(edge.M1, group); err != nil {
			slog.Error("cannot join a multicast group", "group", group, "error", err)
		} else {
			m.groups[group] = socket
			socket.ServeEach(func(b []byte, _ netip.AddrPort) { m.deliver(b, sameGroup) })
		}
	}
	return func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.joined = slices.DeleteFunc(slices.Clone(m.joined), func(j *membership) bool { return j == own })
		if socket := m.groups[group]; socket != nil && !slices.ContainsFunc(m.joined, sameGroup) {
			delete(m.groups, group)
			m.closing.Go(socket.Close) // this may be the socket's own goroutine
		}
	}
}

// close comes after the client's, which has left all groups.
func (m *modem) close() {
	if m.socket != nil {
		m.socket.Close()
	}
	m.closing.Wait()
}
