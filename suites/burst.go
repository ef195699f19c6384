package suites

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/trace"
)

// burst is media that a talker sent. Packets are known by their payloads
// alone, because a server may rewrite RTP headers.
type burst struct {
	since    trace.Mark
	packets  []packet // in order within each medium
	pictures [][]byte
}

type packet struct {
	medium  mc.Medium
	payload []byte
}

func (b *burst) append(later ...burst) {
	for _, l := range later {
		b.packets, b.pictures = append(b.packets, l.packets...), append(b.pictures, l.pictures...)
	}
}

// number returns the place in the burst, from 1, of a packet or of a rendering, or 0 if it is not of it.
func (b burst) number(e *trace.Entry) int {
	var payload []byte
	if e.RTP != nil {
		payload = e.RTP.Payload
	} else if e.Indication != nil {
		payload = e.Indication.Payload
	}
	return 1 + slices.IndexFunc(b.packets, func(p packet) bool { return bytes.Equal(p.payload, payload) })
}

func (b burst) lastPacket() trace.Match {
	return trace.RTP().Where("with the latest packet", func(e *trace.Entry) bool { return b.number(e) == len(b.packets) })
}

// anywhere matches the burst's RTP wherever it is seen.
func (b burst) anywhere() trace.Match {
	return trace.RTP().Since(b.since).Where("", func(e *trace.Entry) bool { return b.number(e) != 0 })
}

// ends matches the last packet of each medium.
func (b burst) ends(path trace.Match) (ends []trace.Match) {
	var last [mc.Media]int
	for i, p := range b.packets {
		last[p.medium] = i + 1
	}
	for _, n := range last {
		if n != 0 {
			ends = append(ends, path.Since(b.since).Where("that ends the burst", func(e *trace.Entry) bool { return b.number(e) == n }))
		}
	}
	return ends
}

func (b burst) missingFrom(seen []*trace.Entry) (missing []int) {
	came := make([]bool, len(b.packets)+1)
	for _, e := range seen {
		came[b.number(e)] = true
	}
	for n := 1; n < len(came); n++ {
		if !came[n] {
			missing = append(missing, n)
		}
	}
	return missing
}

// compare words how what was seen differs from the burst, or returns "".
func (b burst) compare(seen []*trace.Entry) string {
	var foreign, repeated, late []*trace.Entry
	var highest [mc.Media]int
	count := make([]int, len(b.packets)+1)
	for _, e := range seen {
		n := b.number(e)
		switch count[n]++; {
		case n == 0:
			foreign = append(foreign, e)
		case count[n] > 1:
			repeated = append(repeated, e)
		case n < highest[b.packets[n-1].medium]:
			late = append(late, e)
		default:
			highest[b.packets[n-1].medium] = n
		}
	}
	var differences []string
	if missing := b.missingFrom(seen); len(missing) == len(b.packets) {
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
