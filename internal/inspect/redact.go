package inspect

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"github.com/mbmslab/mbmslab/internal/ladder"
	"github.com/mbmslab/mbmslab/internal/trace"
)

const (
	maxText  = 400 // of one value from a peer
	withheld = "[credentials withheld]"
)

var (
	credentials = regexp.MustCompile(`(?is)(authorization[\s:]|authenticate[\s:]|authentication-info|\bdigest(\s|\\t)|access-token|a=(crypto|key-mgmt)|` +
		`(username|nonce|response|rspauth|opaque|auts|password|\bik|\bck)\s*=).*`)
	password = regexp.MustCompile(`(?i)(sips?:[^:@;\s]*):[^@\s]*@`)

	headerStart = regexp.MustCompile(`^[A-Za-z][A-Za-z-]*[ \t]*:`)
)

// presentable returns a peer's text without credentials, and of bounded length.
func presentable(text string) string {
	if strings.ContainsAny(text, " \t=\"") || strings.Count(text, ":") > 1 { // a plain identity has none of these
		text = credentials.ReplaceAllLiteralString(text, withheld)
		text = password.ReplaceAllString(text, "$1:"+withheld+"@")
	}
	if len(text) > maxText {
		text = strings.ToValidUTF8(text[:maxText], "") + "…"
	}
	return text
}

// unquoted ends a decoder's error where it starts to quote a message that has
// credentials: it may quote any piece of a broken line, with no name before it.
func unquoted(cause string, message []byte) string {
	if i := strings.IndexAny(cause, `"'`); i >= 0 && credentials.Match(message) {
		return cause[:i] + withheld
	}
	return cause
}

// withhold takes the credentials out of an arrow.
func withhold(row *ladder.Row, decoded bool) {
	d := &row.Detail
	row.Label, row.Gist = presentable(row.Label), presentable(row.Gist)
	for i, f := range d.Fields {
		if f.Name == trace.Unreadable {
			f.Value = unquoted(f.Value, d.Bytes)
		}
		d.Fields[i].Value = presentable(f.Value)
	}
	if !credentials.Match(d.Bytes) && !password.Match(d.Bytes) {
		return
	}
	if !decoded { // any piece of it may belong to a credential
		d.Fields, d.Bytes = append(d.Fields, ladder.Field{Name: "Bytes", Value: withheld}), nil
		return
	}
	d.Fields, d.Bytes = append(d.Fields, ladder.Field{Name: "Credentials", Value: "overwritten with *"}), slices.Clone(d.Bytes)
	for _, m := range password.FindAllSubmatchIndex(d.Bytes, -1) {
		overwrite(d.Bytes[m[3]+1 : m[1]-1])
	}
	// A secret runs on to the next header's name. In a body there is no telling, so the rest of it goes.
	inBody, inSecret := !d.IsText, false
	for line := range bytes.Lines(d.Bytes) {
		inBody = inBody || len(bytes.TrimSpace(line)) == 0
		if inSecret && (inBody || !headerStart.Match(line)) {
			overwrite(line)
		} else if m := credentials.FindSubmatchIndex(line); m != nil {
			inSecret = true
			overwrite(line[m[3]:])
		} else {
			inSecret = false
		}
	}
}

func overwrite(b []byte) {
	for i, c := range b {
		if c != '\r' && c != '\n' && c != ' ' {
			b[i] = '*'
		}
	}
}
