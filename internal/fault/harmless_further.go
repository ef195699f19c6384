package fault

import (
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
)

func furtherMessages() []Mutation {
	return []Mutation{
		// To other requests than INVITE, a prompt 100 is for reliable transports only (RFC 4320 4.1).
		varies("100-trying", provisional("100 Trying", []string{"MESSAGE", "PUBLISH", "REGISTER"}, func(t *text) {
			t.remove("Contact", "Content-Type")
			t.setBody("")
		})),
		varies("180-ringing", provisional("180 Ringing", nil, func(t *text) {
			t.remove("Content-Type")
			t.setBody("")
		})),
		varies("183-with-sdp", provisional("183 Session Progress", nil, func(*text) {})),
		varies("options-ping", textOn(edge.SIP, ping)),
		varies("diameter-watchdog", watchdog, sipSteps[0]),
	}
}

// provisional makes the response from the 200 that it goes before.
func provisional(status string, alsoOverTCP []string, trim func(*text)) variation {
	return textOn(edge.SIP, func(o outgoing, t *text) []edge.Message {
		if !t.accepts("INVITE") && (!o.TCP || !t.accepts(alsoOverTCP...)) {
			return o.unchanged()
		}
		t.start = "SIP/2.0 " + status
		t.remove("Require", "Session-Expires", "SIP-ETag", "Expires")
		trim(t)
		return []edge.Message{o.saying(t), o.Message}
	})
}

// ping sends OPTIONS ahead of each SUBSCRIBE and NOTIFY (RFC 3261 section 11).
func ping(o outgoing, t *text) []edge.Message {
	if !t.isRequest("SUBSCRIBE", "NOTIFY") {
		return o.unchanged()
	}
	id, transport := rand.Text(), "UDP"
	if o.TCP {
		transport = "TCP"
	}
	options := &text{start: fmt.Sprintf("OPTIONS sip:%v SIP/2.0", o.Dst), headers: []header{
		{"Via", fmt.Sprintf("SIP/2.0/%s %v;branch=z9hG4bK%s", transport, o.Src, id)}, {"Max-Forwards", "70"},
		{"From", fmt.Sprintf("<sip:%v>;tag=1", o.Src)}, {"To", fmt.Sprintf("<sip:%v>", o.Dst)},
		{"Call-ID", id}, {"CSeq", "1 OPTIONS"}, {"Content-Length", "0"},
	}}
	return []edge.Message{o.saying(options), o.Message}
}

// watchdog sends a DWR ahead of each GAR and GAA (RFC 6733 5.5.1).
func watchdog(o outgoing) []edge.Message {
	const gcsAction, request, deviceWatchdog = 8388662, 0x80, 280
	if o.Interface != edge.MB2C || binary.BigEndian.Uint32(o.Bytes[4:])&0xffffff != gcsAction {
		return o.unchanged()
	}
	dwr := make([]byte, diameterHeaderLen)
	binary.BigEndian.PutUint32(dwr[4:], request<<24|deviceWatchdog)
	binary.BigEndian.PutUint64(dwr[12:], ^binary.BigEndian.Uint64(o.Bytes[12:])) // both identifiers
	origin := slices.DeleteFunc(cutAVPs(o.Bytes[diameterHeaderLen:]), func(a avp) bool { return a.code != originHost && a.code != originRealm })
	return []edge.Message{o.carrying(diameterMessage(dwr, joinAVPs(origin))), o.Message}
}
