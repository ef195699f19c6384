package fault

import (
	"mime"
	"slices"
	"strconv"
	"strings"

	"github.com/mbmslab/mbmslab/internal/edge"
)

const crlf = "\r\n"

// text is a SIP or HTTP message, or with no start line a body part, cut up no further than an edit needs.
type text struct {
	start   string
	headers []header
	body    string
}

// header keeps all that follows the colon but for one space, folds included.
type header struct{ name, value string }

func cutText(s string) *text {
	start, rest, _ := strings.Cut(s, crlf)
	t := cutPart(rest)
	t.start = start
	return t
}

func cutPart(s string) *text {
	head, body, _ := strings.Cut(s, crlf+crlf)
	t := &text{body: body}
	for line := range strings.SplitSeq(head, crlf) {
		if last := len(t.headers) - 1; last >= 0 && strings.IndexAny(line, " \t") == 0 {
			t.headers[last].value += crlf + line
			continue
		}
		name, value, _ := strings.Cut(line, ":")
		t.headers = append(t.headers, header{name, strings.TrimPrefix(value, " ")})
	}
	return t
}

func (t *text) String() string {
	var b strings.Builder
	b.Grow(len(t.body) + 100*len(t.headers))
	if t.start != "" {
		b.WriteString(t.start + crlf)
	}
	for _, h := range t.headers {
		for _, piece := range []string{h.name, ": ", h.value, crlf} {
			b.WriteString(piece)
		}
	}
	b.WriteString(crlf)
	b.WriteString(t.body)
	return b.String()
}

func (t *text) index(name string) int {
	return slices.IndexFunc(t.headers, func(h header) bool { return h.name == name })
}

func (t *text) get(name string) string {
	if i := t.index(name); i >= 0 {
		return t.headers[i].value
	}
	return ""
}

func (t *text) add(name, value string) { t.headers = append(t.headers, header{name, value}) }

func (t *text) remove(names ...string) {
	t.headers = slices.DeleteFunc(t.headers, func(h header) bool { return slices.Contains(names, h.name) })
}

// edit changes the value of each header with one of the names.
func (t *text) edit(change func(string) string, names ...string) {
	for i, h := range t.headers {
		if slices.Contains(names, h.name) {
			t.headers[i].value = change(h.value)
		}
	}
}

func (t *text) setBody(body string) {
	t.body = body
	t.edit(func(string) string { return strconv.Itoa(len(body)) }, "Content-Length")
}

func (t *text) isResponse() bool { return strings.HasPrefix(t.start, "SIP/") }

func (t *text) isRequest(methods ...string) bool {
	method, _, _ := strings.Cut(t.start, " ")
	return slices.Contains(methods, method)
}

// accepts reports whether t is a 200 to one of the methods.
func (t *text) accepts(methods ...string) bool {
	_, method, _ := strings.Cut(t.get("CSeq"), " ")
	return strings.HasPrefix(t.start, "SIP/2.0 200") && slices.Contains(methods, method)
}

// boundary is empty unless the body is multipart.
func (t *text) boundary() string {
	_, parameters, _ := mime.ParseMediaType(t.get("Content-Type"))
	return parameters["boundary"]
}

// parts gives a body that is not multipart as one part.
func (t *text) parts() (parts []*text) {
	if t.boundary() == "" {
		return []*text{{headers: []header{{"Content-Type", t.get("Content-Type")}}, body: t.body}}
	}
	pieces := strings.Split(crlf+t.body, crlf+"--"+t.boundary())
	for _, piece := range pieces[1 : len(pieces)-1] {
		parts = append(parts, cutPart(strings.TrimPrefix(piece, crlf)))
	}
	return parts
}

// setParts makes the body multipart.
func (t *text) setParts(boundary string, parts []*text) {
	var b strings.Builder
	for _, p := range parts {
		b.WriteString("--" + boundary + crlf + p.String() + crlf)
	}
	t.edit(func(string) string { return "multipart/mixed;boundary=" + boundary }, "Content-Type")
	t.setBody(b.String() + "--" + boundary + "--" + crlf)
}

func textOn(iface edge.Interface, v func(outgoing, *text) []edge.Message) variation {
	return func(o outgoing) []edge.Message {
		if o.Interface != iface {
			return o.unchanged()
		}
		return v(o, cutText(string(o.Bytes)))
	}
}

func (o outgoing) saying(t *text) edge.Message { return o.carrying([]byte(t.String())) }

func editText(iface edge.Interface, edit func(*text)) variation {
	return textOn(iface, func(o outgoing, t *text) []edge.Message {
		edit(t)
		return []edge.Message{o.saying(t)}
	})
}

func editSIP(edit func(*text)) variation { return editText(edge.SIP, edit) }

// editContent changes each part whose media type ends in suffix.
func (t *text) editContent(suffix string, edit func(string) string) {
	parts := t.parts()
	for _, p := range parts {
		if strings.HasSuffix(p.get("Content-Type"), suffix) {
			p.body = edit(p.body)
		}
	}
	if t.boundary() != "" {
		t.setParts(t.boundary(), parts)
	} else {
		t.setBody(parts[0].body)
	}
}
