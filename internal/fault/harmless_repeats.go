package fault

import (
	"bytes"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
)

// stunIndication is a Binding Indication, which wants no answer (RFC 8489 section 5).
const stunIndication = "\x00\x11\x00\x00\x21\x12\xa4\x42" + "transaction1"

func repeats() []Mutation {
	return []Mutation{
		remembers("stale-requests", staleRequests, sipSteps[1], "shared-bearer/delegation-unauthorized", "mbsfn-continuity/signalling-bearer"),
		varies("requests-twice", twiceIf(func(o outgoing) bool { return o.isSIPOverUDP() && !o.isSIPResponse() })),
		varies("responses-twice", twiceIf(func(o outgoing) bool { return o.isSIPOverUDP() && o.isSIPResponse() })),
		// Unmaps are counted.
		varies("control-twice", twiceIf(func(o outgoing) bool { return o.control() != nil && !slices.ContainsFunc(o.control(), (*app).isUnmap) }),
			floorStep, videoStep, "mcptt-connect/pre-established"),
		remembers("crlf-keep-alive", keepAlive(crlf+crlf, func(o outgoing) bool { return o.Interface == edge.SIP })), // RFC 5626 3.5.1
		remembers("empty-datagram", keepAlive("", outgoing.isUnicastUDP)),                                            // RFC 6263 4.1
		remembers("stun-keep-alive", keepAlive(stunIndication, outgoing.isUnicastUDP)),                               // RFC 6263 4.4
	}
}

func (o outgoing) isSIPOverUDP() bool { return o.Interface == edge.SIP && !o.TCP }

func (o outgoing) isSIPResponse() bool { return bytes.HasPrefix(o.Bytes, []byte("SIP/")) }

func (o outgoing) isUnicastUDP() bool {
	return o.isSIPOverUDP() || o.Interface == edge.Control || o.Interface == edge.Media
}

func twiceIf(picks func(outgoing) bool) variation {
	return func(o outgoing) []edge.Message {
		if picks(o) {
			return []edge.Message{o.Message, o.Message}
		}
		return o.unchanged()
	}
}

// staleRequests has a copy of each SIP request turn up late, as if the network had
// kept it: with the next thing that its role sends, other than a response.
func staleRequests() variation {
	last := map[edge.Role][]edge.Message{}
	return func(o outgoing) []edge.Message {
		if o.Interface == edge.SIP && (o.TCP || o.isSIPResponse()) {
			return o.unchanged()
		}
		stale := last[o.role]
		if delete(last, o.role); o.Interface == edge.SIP {
			last[o.role] = o.unchanged()
		}
		return append(stale, o.Message)
	}
}

// keepAlive goes ahead of the first message on a link, and then of every eighth.
func keepAlive(content string, picks func(outgoing) bool) func() variation {
	return func() variation {
		sent := map[link]int{}
		return func(o outgoing) []edge.Message {
			if sent[o.link()]++; picks(o) && sent[o.link()]%8 == 1 {
				return []edge.Message{o.carrying([]byte(content)), o.Message}
			}
			return o.unchanged()
		}
	}
}
