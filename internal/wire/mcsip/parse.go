package mcsip

import (
	"bytes"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/wire/textframe"
)

// maxHeaders counts each item of a list. A message through an IMS core has about 40.
const maxHeaders = 256

// ErrTooManyHeaders says that a message is over the limit.
var ErrTooManyHeaders = fmt.Errorf("a message with over %d headers", maxHeaders)

// token is as in RFC 3261 25.1. sipgo takes anything for a method, even nothing.
var token = regexp.MustCompile("^[A-Za-z0-9.!%*_+`'~-]+$")

// fullNames has the compact names that sipgo leaves as they came (RFC 3515, 3841, 4028, 6665).
var fullNames = [...]struct{ short, full string }{{"a", "Accept-Contact"}, {"k", "Supported"}, {"o", "Event"}, {"r", "Refer-To"}, {"x", "Session-Expires"}}

// structured names the headers whose parameters or parts are read.
var structured = []string{"via", "v", "from", "f", "to", "t", "contact", "m", "cseq"}

// Parse reads a message. sipgo knows one spelling of each header, so the others
// that RFC 3261 7.3.1 allows are first put into that. With an error it still
// returns what could be read, or nil.
func Parse(b []byte) (sip.Message, error) {
	msg, err := parseAnySpelling(b)
	if listed, ok := msg.(interface{ Headers() []sip.Header }); ok && len(listed.Headers()) > maxHeaders {
		return nil, ErrTooManyHeaders
	} else if req, ok := msg.(*sip.Request); ok && err == nil && !token.MatchString(string(req.Method)) {
		err = fmt.Errorf("the method %.20q is no token", req.Method)
	}
	return msg, err
}

func parseAnySpelling(b []byte) (sip.Message, error) {
	end := bytes.Index(b, []byte("\r\n\r\n"))
	if end < 0 {
		return sip.ParseMessage(b)
	}
	lines := strings.Split(string(textframe.Unfold(b[:end])), "\r\n")
	plain := append(make([]byte, 0, len(b)), lines[0]...)
	for _, line := range lines[1:] {
		plain = appendHeader(append(plain, "\r\n"...), line)
	}
	return sip.ParseMessage(append(plain, b[end:]...))
}

func appendHeader(b []byte, line string) []byte {
	name, value, ok := strings.Cut(line, ":")
	if !ok {
		return append(b, line...)
	}
	name = strings.TrimSpace(name)
	for _, n := range fullNames {
		if strings.EqualFold(name, n.short) {
			name = n.full
		}
	}
	b = append(append(b, name...), ':')
	if !slices.ContainsFunc(structured, func(s string) bool { return strings.EqualFold(s, name) }) {
		return append(b, value...)
	}
	return appendPlain(b, value)
}

// appendPlain drops the white space around separators, and puts the names of parameters in lower case.
func appendPlain(b []byte, value string) []byte {
	const separators = ";=,/:"
	spaced, inName := false, false
	for piece := range pieces(value) {
		c := piece[0]
		switch {
		case c == ' ' || c == '\t':
			spaced = true
			continue
		case strings.IndexByte(separators, c) >= 0:
			inName = c == ';'
		case spaced && strings.IndexByte(separators, b[len(b)-1]) < 0:
			b = append(b, ' ')
		}
		if spaced = false; inName && 'A' <= c && c <= 'Z' {
			b = append(b, c-'A'+'a')
		} else {
			b = append(b, piece...)
		}
	}
	return b
}

// pieces yields a header's value by octets, but a quoted string or a URI in angle brackets as one.
func pieces(value string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for value != "" {
			n := pieceLen(value)
			if !yield(value[:n]) {
				return
			}
			value = value[n:]
		}
	}
}

func pieceLen(s string) int {
	if s[0] != '"' && s[0] != '<' {
		return 1
	}
	for i := 1; i < len(s); i++ {
		if s[0] == '"' && s[i] == '\\' {
			i++
		} else if s[0] == '"' && s[i] == '"' || s[0] == '<' && s[i] == '>' {
			return i + 1
		}
	}
	return len(s)
}

// items returns the members of a header that is a list, whether they came on one line or on several.
func items(msg sip.Message, name string) (all []string) {
	for _, value := range Values(msg, name) {
		start, at := 0, 0
		for piece := range pieces(value) {
			if at += len(piece); piece == "," {
				all, start = append(all, strings.TrimSpace(value[start:at-1])), at
			}
		}
		all = append(all, strings.TrimSpace(value[start:]))
	}
	return all
}
