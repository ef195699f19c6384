package fault

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/mbmslab/mbmslab/internal/edge"
)

// The subtypes and field IDs here are those of TS 24.380 8.2 to 8.4 and TS 24.581 9.2.

func olderControl() []Mutation {
	const unmapStep = "mcptt-connect/unmap"
	return []Mutation{
		remembers("four-unmaps", fourUnmaps, unmapStep),
		remembers("map-among-unmaps", mapAmongUnmaps, unmapStep).warns("no Map once the group is being unmapped"),
		varies("subchannel-numbered-apart", editControl(func(o outgoing, a *app) {
			if number := a.field(8); o.Interface == edge.MB2U {
				if a.ssrc ^= 0xffff; number != nil {
					binary.BigEndian.PutUint16(number.Value, binary.BigEndian.Uint16(number.Value)-3) // and so across the wrap
				}
			}
		}), floorStep, "mcvideo-connect/no-remap"),
		varies("map-tmgi-without-plmn", editControl(func(_ outgoing, a *app) {
			if tmgi := a.field(1); a.isMap() && tmgi != nil {
				tmgi.Value = tmgi.Value[:3]
			}
		}), floorStep, "mcvideo-connect/other-bearer-tmgi"),
		varies("no-granted-ssrc", editControl(func(_ outgoing, a *app) {
			if a.is("MCPT", 1, 2) {
				a.remove(14)
			}
		}), "mcptt-connect/6", "shared-call/two-groups").warns("the field SSRC in Floor"),
		varies("release-13-map", editControl(func(_ outgoing, a *app) {
			if a.is("MCMC", 0, 1) {
				a.name, a.field(2).ID = "MCCP", 3
			}
		}), unmapStep, lendingStep),
		varies("release-13-field-ids", editControl(func(_ outgoing, a *app) {
			for i, f := range a.fields {
				if a.name == "MCPT" && f.ID <= 4 {
					a.fields[i].ID += 102
				} else if a.name == "MCPT" && f.ID <= 13 {
					a.fields[i].ID += 103
				}
			}
		}), floorStep, lendingStep),
		varies("video-ssrc-as-24", editControl(func(_ outgoing, a *app) {
			if ssrc := a.field(23); strings.HasPrefix(a.name, "MCV") && ssrc != nil {
				ssrc.ID = 24
			}
		}), videoStep),
		varies("result-in-first-octet", editControl(func(_ outgoing, a *app) {
			if result := a.field(15); a.is("MCV1", 7) && result != nil {
				result.Value = []byte{result.Value[0] | result.Value[1], 0}
			}
		}), videoStep),
		varies("no-result", editControl(func(_ outgoing, a *app) {
			if a.is("MCV1", 7) {
				a.remove(15) // a refusal has a Reject Cause
			}
		}), videoStep),
	}
}

func (o outgoing) putsOnBearer(kind func(*app) bool) bool {
	return o.Interface == edge.MB2U && slices.ContainsFunc(o.control(), kind)
}

// fourUnmaps reads C17 as the number of repeats.
func fourUnmaps() variation {
	sent := map[string]int{}
	return twiceIf(func(o outgoing) bool {
		if !o.putsOnBearer((*app).isUnmap) {
			return false
		}
		sent[string(o.Bytes)]++
		return sent[string(o.Bytes)]%3 == 0
	})
}

// mapAmongUnmaps lets T16 fire once more, which the text does not forbid.
func mapAmongUnmaps() variation {
	var last []edge.Message
	return func(o outgoing) []edge.Message {
		messages := o.unchanged()
		if o.putsOnBearer((*app).isMap) {
			last = messages
		} else if o.putsOnBearer((*app).isUnmap) {
			messages, last = append(messages, last...), nil
		}
		return messages
	}
}

func otherControl() []Mutation {
	return []Mutation{
		varies("acknowledgements", editControl(asksForAck)),
		varies("optional-fields", editControl(func(_ outgoing, a *app) {
			if a.is("MCPT", 0, 2) {
				a.put(17, "sip:engine-7@mc.example") // Functional Alias
				a.put(19, "\x00")                    // Location: not provided
			}
			if cause := a.field(2); a.is("MCPT", 3, 6) && cause != nil {
				cause.Value = append(cause.Value[:2], "try later"...)
			}
		}), floorStep),
		varies("unknown-fields", editControl(func(_ outgoing, a *app) {
			a.put(99, "odd")
			a.put(firstLongField+8, strings.Repeat("long", 70))
		})),
		varies("other-field-order", editControl(func(_ outgoing, a *app) { slices.Reverse(a.fields) })),
		varies("unknown-app-packets", around("", string((&app{name: "VNDR"}).bytes())+string((&app{subtype: 13, name: "MCPT"}).bytes()))),
		// A stack that follows RFC 3550 6.1 starts each datagram with a report and a CNAME.
		varies("rtcp-report-first", around("\x80\xc9\x00\x01\x00\x00\x00\x07"+"\x81\xca\x00\x03\x00\x00\x00\x07\x01\x03a@b\x00\x00\x00", "")),
	}
}

// asksForAck keeps to the links of clients, since what servers tell each other may be for a bearer.
func asksForAck(o outgoing, a *app) {
	if acknowledged := a.field(12); a.is("MCPT", 10) && acknowledged != nil {
		acknowledged.Value[0] |= ackBit // as some clients leave it
	}
	allowed := a.is("MCPT", 1, 2, 3, 4, 5, 9) || a.is("MCV1", 0, 6, 7, 15) || a.is("MCV2", 0)
	if allowed && o.Interface == edge.Control && (isClient(o.lab, o.role) || isClient(o.lab, o.lab.Trace.Preview(o.Message)[0].To)) {
		a.subtype |= ackBit
	}
}

// around adds packets to each datagram of control.
func around(before, after string) variation {
	return func(o outgoing) []edge.Message {
		if o.control() == nil {
			return o.unchanged()
		}
		return o.withPayload([]byte(before + string(o.payload()) + after))
	}
}
