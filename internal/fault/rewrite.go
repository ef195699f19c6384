package fault

import (
	"regexp"
	"strings"
)

// rewrite is an edit of text.
type rewrite func(string) string

// replacing replaces each match of a pattern, as regexp.ReplaceAllString does.
func replacing(pattern, with string) rewrite {
	compiled := regexp.MustCompile(pattern)
	return func(s string) string { return compiled.ReplaceAllString(s, with) }
}

// unless leaves text alone that holds mark.
func (r rewrite) unless(mark string) rewrite {
	return func(s string) string {
		if strings.Contains(s, mark) {
			return s
		}
		return r(s)
	}
}

func inTurn(rewrites ...rewrite) rewrite {
	return func(s string) string {
		for _, r := range rewrites {
			s = r(s)
		}
		return s
	}
}

func upperCase(pattern string) rewrite {
	compiled := regexp.MustCompile(pattern)
	return func(s string) string { return compiled.ReplaceAllStringFunc(s, strings.ToUpper) }
}

// outsideQuotes keeps an edit from quoted strings and from URIs in angle brackets.
func outsideQuotes(edit rewrite) rewrite {
	return func(s string) string {
		return quotedOrNot.ReplaceAllStringFunc(s, func(piece string) string {
			if piece[0] == '"' || piece[0] == '<' {
				return piece
			}
			return edit(piece)
		})
	}
}

var quotedOrNot = regexp.MustCompile(`"(?:\\.|[^"\\])*"|<[^>]*>|[^"<]+`)
