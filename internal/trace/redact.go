package trace

import "regexp"

var (
	credentials = regexp.MustCompile(`(?im)^(?:(?:proxy-)?authorization|authentication-info)[ \t]*:(.*(?:\n[ \t].*)*)`)
	isDigest    = regexp.MustCompile(`(?i)^\s*digest\s|rspauth`)
	// A password can be guessed offline from either proof.
	proof       = regexp.MustCompile(`(?i)\b(?:response|rspauth)\s*=\s*"?([^",\s]*)`)
	afterScheme = regexp.MustCompile(`(?s)^\s*\S+\s+(.*)`)
	accessToken = regexp.MustCompile(`(?s)<(?:[\w.-]+:)?mc(?:ptt|video)-access-token\b[^>]*>\s*(?:<[^/>][^>]*>)?([^<]*)`)
)

// redact overwrites the secrets in a SIP message with zeros, so that its lengths stay right.
func redact(b []byte) {
	for _, header := range credentials.FindAllSubmatch(b, -1) {
		if value := header[1]; isDigest.Match(value) {
			blank(proof, value)
		} else {
			blank(afterScheme, value)
		}
	}
	blank(accessToken, b)
}

func blank(secret *regexp.Regexp, in []byte) {
	for _, match := range secret.FindAllSubmatch(in, -1) {
		for i, c := range match[1] {
			if c > ' ' {
				match[1][i] = '0'
			}
		}
	}
}
