package fault

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mbmslab/mbmslab/internal/edge"
)

var (
	addressHeaders   = []string{"From", "To", "Contact", "P-Asserted-Identity"}
	parameterHeaders = []string{"Via", "From", "To", "Contact", "Accept-Contact", "Content-Type", "Session-Expires", "Subscription-State"}

	// RFC 3261 7.3.3, 3515, 3841, 4028 and 6665.
	compactNames = []header{
		{"Accept-Contact", "a"}, {"Allow-Events", "u"}, {"Call-ID", "i"}, {"Contact", "m"}, {"Content-Length", "l"}, {"Content-Type", "c"},
		{"Event", "o"}, {"From", "f"}, {"Refer-To", "r"}, {"Session-Expires", "x"}, {"Supported", "k"}, {"To", "t"}, {"Via", "v"},
	}
)

// otherHeaders follows the grammar of RFC 3261 7.3 and 25.1. A response echoes
// what was edited in its request, so no edit may harm its own result.
func otherHeaders() []Mutation {
	const referStep = "mcptt-connect/pre-established"
	upperHost, fold := upperCase(`@\w+\.example\b`), outsideQuotes(replacing(`[ \t]+`, crlf+" "))
	return []Mutation{
		varies("other-reason-phrase", editSIP(func(t *text) {
			t.start = strings.Replace(t.start, "SIP/2.0 200 OK", "SIP/2.0 200 Très bien, merci", 1)
		})),
		varies("unknown-headers", editSIP(func(t *text) {
			t.add("X-Vendor-Trace", `id=7; note="To: <nobody>, l: 0"`)
			t.add("Subject", "")
			t.add("Allow-Events", "presence, conference")
			t.add("P-Access-Network-Info", "3GPP-E-UTRAN-FDD; utran-cell-id-3gpp=0010100010000101")
			t.headers = slices.Insert(t.headers, 0, header{"Supported", "path,\tgruu"})
		})),
		varies("proxy-headers", editSIP(func(t *text) {
			if !t.isResponse() {
				t.headers = slices.Insert(t.headers, t.index("Via")+1, header{"Via", "SIP/2.0/TCP behind.example;received=192.0.2.1;branch=z9hG4bKbehind"})
			}
			if t.isRequest("INVITE", "SUBSCRIBE") {
				t.add("Record-Route", "<sip:one.example;lr>")
				t.add("Record-Route", "<sip:two.example;transport=tcp;lr>")
			}
		})),
		varies("uri-parameters", editSIP(each(
			values(replacing(`^<([^;>]+)`, "$0;site=north;ob").unless("site="), "Contact"),
			inRequests(values(replacing(`^<([^;>]+)>`, "<$1;site=north>"), "From", "P-Asserted-Identity")),
		)), append(sipSteps, referStep)...),
		varies("header-parameters", editSIP(values(replacing(`$`, `;+sip.instance="<urn:gsma:imei:00000000-000000-0;svn=01>";q=0.5`).unless("sip.instance"), "Contact"))),
		varies("upper-case-hosts", editSIP(each(values(upperHost, addressHeaders...), func(t *text) { t.start = upperHost(t.start) }))),
		varies("unescaped-icsi", editSIP(values(replacing(`%3A`, ":"), "Contact", "Accept-Contact"))),
		varies("display-names", editSIP(each(
			values(replacing(`^<`, `"Unit \"7\"; north, <B>" <`), "From", "Contact", "P-Asserted-Identity"),
			values(replacing(`^<`, `Fire Control<`), "To"),
		))),
		varies("no-angle-brackets", editSIP(values(replacing(`^<([^;>]+)>`, "$1"), addressHeaders...))),
		varies("tel-identity-first", editSIP(values(replacing(`^`, "<tel:+15550100>, "), "P-Asserted-Identity")), // RFC 3325 9.1
			"controlling-role/report-destination"),
		varies("no-content-length", textOn(edge.SIP, func(o outgoing, t *text) []edge.Message {
			if !o.TCP { // a datagram ends where its body does (RFC 3261 18.3)
				t.remove("Content-Length")
			}
			return []edge.Message{o.saying(t)}
		})),
		varies("other-header-order", editSIP(func(t *text) {
			slices.SortStableFunc(t.headers, func(a, b header) int { return cmp.Compare(a.name, b.name) })
		})),
		varies("comma-joined-headers", editSIP(joinHeaders)),
		varies("upper-case-parameters", editSIP(values(outsideQuotes(upperCase(`;[^;=,]+`)), parameterHeaders...))),
		varies("spaces-in-headers", editSIP(each(
			values(outsideQuotes(replacing(`[;=,]`, " $0\t")), parameterHeaders...),
			values(replacing(`[/:]`, " $0 "), "Via"),
			values(replacing(` `, " \t "), "CSeq"),
		))),
		varies("compact-headers", editSIP(func(t *text) {
			for i, h := range t.headers {
				if j := slices.IndexFunc(compactNames, func(c header) bool { return c.name == h.name }); j >= 0 {
					t.headers[i].name = compactNames[j].value
				}
			}
		}), append(sipSteps, referStep, videoStep)...),
		varies("lower-case-headers", editSIP(lowerNames), append(sipSteps, referStep)...),
		varies("folded-headers", editSIP(func(t *text) {
			for i, h := range t.headers {
				if h.value != "" {
					t.headers[i] = header{h.name + " ", crlf + "\t" + fold(h.value)}
				}
			}
		})),
	}
}

func values(r rewrite, names ...string) func(*text) { return func(t *text) { t.edit(r, names...) } }

func inRequests(edit func(*text)) func(*text) {
	return func(t *text) {
		if !t.isResponse() {
			edit(t)
		}
	}
}

func each(edits ...func(*text)) func(*text) {
	return func(t *text) {
		for _, edit := range edits {
			edit(t)
		}
	}
}

func lowerNames(t *text) {
	for i, h := range t.headers {
		t.headers[i].name = strings.ToLower(h.name)
	}
}

func joinHeaders(t *text) {
	all := t.headers
	t.headers = nil
	for _, h := range all {
		if i := t.index(h.name); i >= 0 {
			t.headers[i].value += ", " + h.value
		} else {
			t.add(h.name, h.value)
		}
	}
}

func otherHTTP() []Mutation {
	const subscribes, asks = "controlling-role/location-subscription", "mbsfn-continuity/location-on-demand"
	return []Mutation{
		varies("unknown-json-members", editText(edge.HTTP, func(t *text) {
			t.setBody(strings.ReplaceAll(t.body, `{"`, "{\n  \"vendor\": {\"users\": [1, null]},\n  \""))
		}), subscribes, asks),
		varies("lower-case-http-headers", editText(edge.HTTP, lowerNames), subscribes),
	}
}
