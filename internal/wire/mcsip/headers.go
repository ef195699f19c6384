package mcsip

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/mc"
)

// Forever is the Expires value of an affiliation or a setting (TS 24.379 9.2.1.2).
const Forever = "4294967295"

// maxURI is what the length octet of a media control field allows, less the
// type octet of a session identity.
const maxURI = 254

// ParseURI reads an identity that will stand in SIP headers and in media control fields.
func ParseURI(s string) (sip.Uri, error) {
	var uri sip.Uri
	switch {
	case len(s) > maxURI:
		return uri, fmt.Errorf("URI %.40q…: %d octets, at most %d fit", s, len(s), maxURI)
	case strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`<>"?`, r) }):
		return uri, fmt.Errorf("URI %q: white space, control and non-ASCII characters and <>\"? must be %%-escaped", s)
	case !strings.HasPrefix(s, "sip:") || sip.ParseUri(s, &uri) != nil || uri.Host == "":
		return uri, fmt.Errorf("URI %q: need the form sip:user@domain", s)
	}
	return uri, nil
}

// Identity returns a URI without port and parameters, for comparing users.
func Identity(uri sip.Uri) string { return "sip:" + uri.User + "@" + strings.ToLower(uri.Host) }

// Sender returns the asserted identity of a request, or else its From.
func Sender(req *sip.Request) sip.Uri {
	for _, value := range items(req, "P-Asserted-Identity") {
		var uri sip.Uri
		params := sip.NewParams()
		if _, err := sip.ParseAddressValue(value, &uri, &params); err == nil && uri.Scheme == "sip" {
			return uri
		}
	}
	if from := req.From(); from != nil {
		return from.Address
	}
	return sip.Uri{}
}

// Values returns the value of each header with the name.
func Values(msg sip.Message, name string) []string {
	headers := msg.GetHeaders(name)
	values := make([]string, len(headers))
	for i, h := range headers {
		values[i] = h.Value()
	}
	return values
}

// Value returns the first such header without its parameters, or "".
func Value(msg sip.Message, name string) string {
	values := Values(msg, name)
	if len(values) == 0 {
		return ""
	}
	value, _, _ := strings.Cut(values[0], ";")
	return strings.TrimSpace(value)
}

// Seconds returns the number in a header such as Expires.
func Seconds(msg sip.Message, name string) (uint32, bool) {
	n, err := strconv.ParseUint(Value(msg, name), 10, 32)
	return uint32(n), err == nil
}

// Add appends a header. Control characters become spaces, so that a value cannot start another.
func Add(msg sip.Message, name, value string) {
	msg.AppendHeader(sip.NewHeader(name, strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, value)))
}

// ServiceOf returns the service that a message names in its headers or in its body.
func ServiceOf(msg sip.Message) mc.Service {
	named := strings.ToLower(strings.Join(slices.Concat(Values(msg, "P-Preferred-Service"), Values(msg, "P-Asserted-Service"), Values(msg, "Content-Type")), " "))
	if strings.Contains(named, string(mc.MCVideo)) || !strings.Contains(named, string(mc.MCPTT)) && videoPart.Match(msg.Body()) {
		return mc.MCVideo
	}
	return mc.MCPTT
}

var videoPart = regexp.MustCompile(`(?i)vnd\.3gpp\.mcvideo|udp MCVideo|mcvideoPresInfo`)

// FromClient adds the service headers of a client's request. There is no IMS
// core in the lab, so the client asserts its own identity.
func FromClient(s mc.Service, req *sip.Request) { identify(s, req, "P-Preferred-Service") }

// FromServer adds the service headers of a server's request.
func FromServer(s mc.Service, req *sip.Request) { identify(s, req, "P-Asserted-Service") }

func identify(s mc.Service, req *sip.Request, serviceHeader string) {
	Add(req, "Accept-Contact", "*;"+s.FeatureTag()+";require;explicit")
	Add(req, "Accept-Contact", "*;"+s.ICSITag()+";require;explicit")
	Add(req, serviceHeader, s.ICSI())
	Assert(req, req.From().Address)
}

// Assert replaces the request's asserted identity.
func Assert(req *sip.Request, identity sip.Uri) {
	req.RemoveHeader("P-Asserted-Identity")
	Add(req, "P-Asserted-Identity", "<"+identity.String()+">")
}

// URIAt returns the URI of user at a transport address.
func URIAt(user string, at netip.AddrPort, tcp bool) sip.Uri {
	uri := sip.Uri{Scheme: "sip", User: user, Host: at.Addr().String(), Port: int(at.Port())}
	if tcp {
		uri.UriParams.Add("transport", "tcp")
	}
	return uri
}

// RouteVia sends a request through an outbound proxy (RFC 3261 8.1.2).
func RouteVia(req *sip.Request, proxy netip.AddrPort, tcp bool) {
	uri := URIAt("", proxy, tcp)
	Add(req, "Route", "<"+uri.String()+";lr>")
}

// Contact returns a Contact with the service's feature tags and further flags, such as isfocus.
func Contact(s mc.Service, uri sip.Uri, flags ...string) *sip.ContactHeader {
	contact := &sip.ContactHeader{Address: uri}
	for _, tag := range append([]string{s.FeatureTag(), s.ICSITag()}, flags...) {
		name, value, _ := strings.Cut(tag, "=")
		contact.Params.Add(name, value)
	}
	return contact
}
