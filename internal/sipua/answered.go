package sipua

import (
	"time"

	"github.com/emiago/sipgo/sip"
)

// answered is the Completed state of non-INVITE server transactions (RFC 3261
// 17.2.2): just the final response of each, for the time of Timer J. sipgo would
// keep request and response parsed, at twenty times the memory.
type answered struct {
	responses map[string][]byte
	ends      []transactionEnd // in order
}

type transactionEnd struct {
	key string
	at  time.Time
}

func (a *answered) add(now time.Time, key string, response []byte) {
	if a.expire(now); a.responses == nil {
		a.responses = map[string][]byte{}
	}
	a.responses[key], a.ends = response, append(a.ends, transactionEnd{key, now.Add(sip.Timer_J)})
}

// find returns nil for a request that is not a repeat.
func (a *answered) find(now time.Time, key string) []byte {
	a.expire(now)
	return a.responses[key]
}

func (a *answered) expire(now time.Time) {
	for ; len(a.ends) > 0 && !a.ends[0].at.After(now); a.ends = a.ends[1:] {
		delete(a.responses, a.ends[0].key)
	}
}
