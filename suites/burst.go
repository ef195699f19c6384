package suites

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/trace"
)

// burst is speech that a talker sent. Packets are known by their payloads
// alone, because a server may rewrite RTP headers.
type burst struct {
	since    trace.Mark
	payloads [][]byte
}

func (b *burst) append(later ...burst) {
	for _, l := range later {
		b.payloads = append(b.payloads, l.payloads...)
	}
}

func payloadOf(e *trace.Entry) []byte {
	if e.RTP != nil {
		return e.RTP.Payload
	}
	return e.Indication.Payload
}

func rendered(client edge.Role) trace.Match { return trace.Indication(client, mc.MediaRendered) }

// number returns a packet's place in the burst, from 1, or 0 if it is not of it.
func (b burst) number(e *trace.Entry) int {
	return 1 + slices.IndexFunc(b.payloads, func(payload []byte) bool { return bytes.Equal(payload, payloadOf(e)) })
}

// packets matches the burst's RTP wherever it is seen.
func (b burst) packets() trace.Match {
	return trace.Any("RTP", func(e *trace.Entry) bool { return e.RTP != nil && b.number(e) != 0 }).Since(b.since)
}

func (b burst) last(path trace.Match) trace.Match {
	return path.Since(b.since).Where("that ends the burst", func(e *trace.Entry) bool { return b.number(e) == len(b.payloads) })
}

// compare words how what was seen differs from the burst, or returns "".
func (b burst) compare(seen []*trace.Entry) string {
	var foreign, repeated, late []*trace.Entry
	count, highest := make([]int, len(b.payloads)+1), 0
	for _, e := range seen {
		n := b.number(e)
		switch count[n]++; {
		case n == 0:
			foreign = append(foreign, e)
		case count[n] > 1:
			repeated = append(repeated, e)
		case n < highest:
			late = append(late, e)
		}
		highest = max(highest, n)
	}
	var missing []int
	for n := 1; n < len(count); n++ {
		if count[n] == 0 {
			missing = append(missing, n)
		}
	}
	var differences []string
	if len(missing) == len(b.payloads) {
		differences = append(differences, "none of them")
	} else if missing != nil {
		differences = append(differences, fmt.Sprintf("packets %v missing", missing))
	}
	for _, kind := range []struct {
		what    string
		entries []*trace.Entry
	}{{"with a payload that was not sent", foreign}, {"repeated", repeated}, {"out of order", late}} {
		if kind.entries != nil {
			differences = append(differences, fmt.Sprintf("%d %s, the first being %v", len(kind.entries), kind.what, kind.entries[0]))
		}
	}
	return strings.Join(differences, "; ")
}
