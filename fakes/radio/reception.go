package radio

import (
	"encoding/binary"
	"math"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// Reception is how well a modem gets one bearer.
type Reception struct {
	Quality uint8   // what the modem tells its client, from 0 to 5
	Loss    float64 // the share of RTP packets that are lost
	// Seed picks those by their sequence numbers, evenly spread, so a run loses the same ones every time.
	// At one Loss, seeds from 1 to 1/Loss-1 apart lose different packets.
	Seed uint64
	// Suspending is the cell's warning that it is about to suspend the bearer.
	Suspending bool
}

func (r Reception) loses(packet []byte) bool {
	if r.Loss == 0 || len(packet) < 4 || mediactl.IsRTCP(packet) {
		return false
	}
	// Multiples of the golden ratio fill the unit interval evenly, wherever they start.
	_, place := math.Modf(float64(binary.BigEndian.Uint16(packet[2:]))*math.Phi + float64(r.Seed)*r.Loss)
	return place < r.Loss
}

// SetReception changes how well the modem gets a bearer. At first it gets all perfectly.
func (m *Modem) SetReception(tmgi mbms.TMGI, r Reception) {
	m.network.mu.Lock()
	defer m.network.mu.Unlock()
	m.poor[tmgi.ServiceID] = r
	m.signal()
}

// Quality returns how well the modem gets a bearer that it hears.
func (m *Modem) Quality(tmgi mbms.TMGI) uint8 {
	m.network.mu.RLock()
	defer m.network.mu.RUnlock()
	if r, ok := m.poor[tmgi.ServiceID]; ok {
		return r.Quality
	}
	return mbms.BestQuality
}

// Suspending reports whether the modem has been warned of a bearer's suspension.
func (m *Modem) Suspending(tmgi mbms.TMGI) bool {
	m.network.mu.RLock()
	defer m.network.mu.RUnlock()
	return m.poor[tmgi.ServiceID].Suspending
}
