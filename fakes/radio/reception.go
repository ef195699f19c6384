package radio

import (
	"encoding/binary"
	"math/rand/v2"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// Reception is how well a modem gets one bearer.
type Reception struct {
	Quality uint8   // what the modem tells its client, from 0 to 5
	Loss    float64 // the share of RTP packets that are lost
	// Seed picks those by their sequence numbers, so a run loses the same ones every time.
	Seed uint64
}

func (r Reception) loses(packet []byte) bool {
	if r.Loss == 0 || len(packet) < 4 || mediactl.IsRTCP(packet) {
		return false
	}
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], r.Seed)
	copy(key[8:], packet[2:4])
	return rand.New(rand.NewChaCha8(key)).Float64() < r.Loss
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
