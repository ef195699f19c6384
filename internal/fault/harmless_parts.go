package fault

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// otherParts follows RFC 2046 5.1 and RFC 5621.
func otherParts() []Mutation {
	unknown := func(mediaType, content string) *text {
		return &text{headers: []header{{"Content-Type", mediaType}, {"Content-Disposition", "render;handling=optional"}}, body: content}
	}
	return []Mutation{
		varies("lone-part-in-multipart", editSIP(func(t *text) {
			if t.body != "" && !t.isRequest("NOTIFY") { // whose subscriber accepts PIDF alone
				t.setParts(cmp.Or(t.boundary(), "lone"), t.parts())
			}
		})),
		varies("sdp-last", editParts(func(parts []*text) []*text {
			slices.Reverse(parts)
			return parts
		})),
		varies("unknown-parts", editParts(func(parts []*text) []*text {
			return slices.Concat([]*text{unknown("application/octet-stream", "\x00\xff\r\n\r\n--\r\nv=0")}, parts, []*text{unknown("application/vnd.example+xml", "<TMGI/>")})
		})),
		// Far over the 1,300 octets above which some stacks refuse UDP.
		varies("large-messages", editParts(func(parts []*text) []*text {
			return append(parts, unknown("text/plain", strings.Repeat("padding ", 300)))
		})),
		varies("media-type-parameters", editSIP(func(t *text) {
			spell := func(mediaType string) string {
				if strings.HasSuffix(mediaType, "+xml") {
					return strings.ToUpper(mediaType) + `; charset="utf-8"`
				}
				return strings.ToUpper(mediaType)
			}
			if t.boundary() == "" {
				t.edit(spell, "Content-Type")
				return
			}
			parts := t.parts()
			for _, p := range parts {
				p.edit(spell, "Content-Type")
			}
			t.setParts(t.boundary(), parts)
		})),
		varies("part-headers", editParts(func(parts []*text) []*text {
			for _, p := range parts {
				p.add("Content-Transfer-Encoding", "binary")
				p.add("Content-Length", strconv.Itoa(len(p.body)))
				lowerNames(p)
				slices.Reverse(p.headers)
			}
			return parts
		})),
		varies("nested-multipart", editParts(func(parts []*text) []*text {
			inner := &text{headers: []header{{name: "Content-Type"}}}
			inner.setParts("inner", parts[len(parts)/2:])
			return append(parts[:len(parts)/2], inner)
		})),
		varies("other-boundary", reframed("----_Part.7'+B", "")),
		varies("quoted-boundary", reframed("next part: (a=b), c/d?", `"`)),
		varies("preamble-and-epilogue", editSIP(func(t *text) {
			if t.boundary() != "" {
				t.setBody("This is a message in several parts." + crlf + crlf + t.body + "That was all." + crlf)
			}
		})),
		varies("padded-boundary", editSIP(func(t *text) {
			if line := "--" + t.boundary(); t.boundary() != "" {
				t.setBody(strings.ReplaceAll(t.body, line+crlf, line+" \t"+crlf))
			}
		})),
	}
}

func editParts(edit func([]*text) []*text) variation {
	return editSIP(func(t *text) {
		if t.boundary() != "" {
			t.setParts(t.boundary(), edit(t.parts()))
		}
	})
}

func reframed(boundary, quote string) variation {
	return editSIP(func(t *text) {
		if t.boundary() != "" {
			t.setParts(boundary, t.parts())
			t.edit(func(string) string { return "multipart/mixed; boundary=" + quote + boundary + quote }, "Content-Type")
		}
	})
}
