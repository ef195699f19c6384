package fault

import (
	"regexp"
	"strings"
)

// otherSDP follows RFC 8866, and RFC 3264 for what only an offer may add.
func otherSDP() []Mutation {
	return []Mutation{
		varies("other-payload-types", editOffer(replacing(`(RTP/AVP |a=rtpmap:|a=fmtp:)9([67])\b`, "${1}11$2"))),
		// The octet-aligned packing of AMR-WB is a payload type of its own (RFC 4867 8.3.1).
		varies("more-codecs", editOffer(inTurn(
			replacing(`(m=audio \d+ RTP/AVP) (\d+)`, "$1 120 121 $2 122"),
			replacing(`a=rtpmap:(\d+) AMR-WB.*\n`, lines("a=rtpmap:120 EVS/16000", "a=rtpmap:121 AMR-WB/16000/1", "a=fmtp:121 mode-change-capability=2; Octet-Align=1")+
				"${0}"+lines("a=fmtp:$1 octet-align=0; max-red=0", "a=rtpmap:122 telephone-event/16000")),
		))),
		varies("unknown-stream", editOffer(replacing(`$`, lines("m=text 9 RTP/AVP 98", "a=rtpmap:98 t140/1000", "a=inactive")))),
		varies("address-for-each-stream", editSDP(addressEachStream)),
		varies("unknown-sdp-lines", editSDP(inTurn(
			replacing(`o=.*\n`, lines("o=vendor 3900000000 3900000001 IN IP4 host.example")),
			replacing(`s=.*\n`, lines("s=Group call", "i=m=audio 1", "u=https://vendor.example/", "e=desk@vendor.example")),
			replacing(`t=0 0\r\n`, lines("b=AS:512", "t=0 0", "a=tool:vendor 1.0", "a=x-flag")),
			replacing(`a=rtpmap:\d+ AMR-WB.*\n`, "${0}"+lines("a=ptime:20", "a=maxptime:240", "a=x-vendor:96 a=b;c")),
		))),
		varies("unknown-format-parameters", editSDP(replacing(`(a=fmtp:MC\w+) (.*)\r`, "$1 x_vendor=1; $2; mc_priority_hint=0\r"))),
		varies("other-case-in-sdp", editSDP(strings.NewReplacer("AMR-WB/16000/1", "amr-wb/16000", "H264", "h264", " udp ", " UDP ").Replace)),
		varies("bare-line-feeds", editSDP(replacing(crlf, "\n"))), // which RFC 8866 section 5 asks parsers to take
	}
}

func lines(each ...string) string { return strings.Join(each, crlf) + crlf }

func editSDP(r rewrite) variation { return editSIP(func(t *text) { t.editContent("/sdp", r) }) }

func editOffer(r rewrite) variation {
	return editSIP(func(t *text) {
		if t.isRequest("INVITE") {
			t.editContent("/sdp", r)
		}
	})
}

var (
	connectionLine = regexp.MustCompile(`c=.*\n`)
	// A c= line follows the m= line and its title.
	streamHead = regexp.MustCompile(`m=.*\n(i=.*\n)?(c=.*\n)?`)
)

func addressEachStream(s string) string {
	shared := connectionLine.FindString(s)
	return streamHead.ReplaceAllStringFunc(strings.Replace(s, shared, "", 1), func(head string) string {
		if connectionLine.MatchString(head) {
			return head
		}
		return head + shared
	})
}
