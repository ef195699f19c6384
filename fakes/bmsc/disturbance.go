package bmsc

import (
	"time"

	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

// Refuse makes the BM-SC refuse each activation for want of resources, or no longer.
func (b *BMSC) Refuse(on bool) {
	b.mon.Lock()
	defer b.mon.Unlock()
	b.ledger.refusing = on
}

// Expire ends every TMGI now, and tells its server (TS 29.468 5.2.3).
func (b *BMSC) Expire() {
	b.mon.Lock()
	defer b.mon.Unlock()
	for _, le := range b.ledger.leases {
		le.expires = time.Now()
	}
	b.expire()
}

// Terminate ends every bearer, as a failure further on would, and tells its server. The TMGIs stay (5.3.5).
func (b *BMSC) Terminate() {
	b.mon.Lock()
	defer b.mon.Unlock()
	for _, le := range b.ledger.leases {
		if events := b.ledger.stopAll(le); events != nil {
			b.notify(&mb2c.Message{Command: mb2c.GCSNotification, Destination: le.owner, Events: events})
		}
	}
}
