package mcxml

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/mbmslab/mbmslab/internal/mc"
)

// ResourceListType is the media type of Referral.
const ResourceListType = "application/resource-lists+xml"

// Referral is the one-entry resource list (RFC 4826) with which a REFER starts
// a call on a pre-established session (TS 24.379 10.1.1.2.2.1).
type Referral struct {
	Group string
	Info  *Info // travels in the "body" header of the entry's URI
}

// Encode returns the document.
func (r *Referral) Encode(service mc.Service) []byte {
	uri := r.Group
	if r.Info != nil {
		escape := func(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") }
		uri += "?Content-Type=" + escape(InfoType(service)) + "&body=" + escape(string(r.Info.Encode(service)))
	}
	return node("resource-lists", node("list", node("entry").set("uri", uri))).
		set("xmlns", "urn:ietf:params:xml:ns:resource-lists").encode()
}

// ParseReferral reads the document.
func ParseReferral(service mc.Service, b []byte) (*Referral, error) {
	root, err := parse(b, "resource-lists")
	if err != nil {
		return nil, err
	}
	group, headers, _ := strings.Cut(root.find("list", "entry").attribute("uri"), "?")
	r := Referral{Group: group}
	for header := range strings.SplitSeq(headers, "&") {
		if escaped, ok := strings.CutPrefix(header, "body="); ok {
			body, err := url.PathUnescape(escaped)
			if err != nil {
				return nil, fmt.Errorf("%w: the body header of <entry>: %w", ErrSyntax, err)
			}
			if r.Info, err = ParseInfo(service, []byte(body)); err != nil {
				return nil, err
			}
		}
	}
	return &r, nil
}
