package inspect

import (
	"regexp"
	"strings"
)

const (
	maxText  = 400 // of one value from a peer
	withheld = "[credentials withheld]"
)

var (
	credentials = regexp.MustCompile(`(?is)(authorization[\s:]|authenticate[\s:]|authentication-info|\bdigest(\s|\\t)|access-token|a=(crypto|key-mgmt)|` +
		`(username|nonce|response|rspauth|opaque|auts|password|\bik|\bck)\s*=).*`)
	password = regexp.MustCompile(`(?i)(sips?:[^:@;\s]*):[^@\s]*@`)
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
