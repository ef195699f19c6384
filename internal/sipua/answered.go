package sipua

import (
	"time"

	"github.com/emiago/sipgo/sip"
)

// answered is the Completed state of non-INVITE server transactions (RFC 3261
// 17.2.2): just the final response of each, for the time of Timer J. sipgo would
// keep request and response parsed, at twenty times the memory. An INVITE that
// has had its ACK is here with an empty response, since a repeat of it gets none.
type answered struct {
	responses map[string][]byte
	ends      []transactionEnd // in order
	size      int
}

type transactionEnd struct {
	key  string
	at   time.Time
	size int
}

func (a *answered) add(now time.Time, key string, response []byte) {
	if a.expire(now); a.responses == nil {
		a.responses = map[string][]byte{}
	}
	end := transactionEnd{key, now.Add(sip.Timer_J), len(key) + len(response) + answerOverhead}
	a.responses[key], a.ends, a.size = response, append(a.ends, end), a.size+end.size
}

// find returns nil for a request that is not a repeat.
func (a *answered) find(now time.Time, key string) []byte {
	a.expire(now)
	return a.responses[key]
}

func (a *answered) expire(now time.Time) {
	for ; len(a.ends) > 0 && (!a.ends[0].at.After(now) || a.size > maxAnswered); a.ends = a.ends[1:] {
		a.size -= a.ends[0].size
		delete(a.responses, a.ends[0].key)
	}
}
