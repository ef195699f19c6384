package trace

import (
	"bytes"
	"regexp"
)

var (
	credentials = regexp.MustCompile(`(?im)^(?:(?:proxy-)?authorization|authentication-info)[ \t]*:(.*(?:\n[ \t].*)*)`)
	isDigest    = regexp.MustCompile(`(?i)^\s*digest\s|rspauth`)
	// A password can be guessed offline from either proof.
	proof       = regexp.MustCompile(`(?i)\b(?:response|rspauth)\s*=\s*"?([^",\s]*)`)
	afterScheme = regexp.MustCompile(`(?s)^\s*\S+\s+(.*)`)
	accessToken = regexp.MustCompile(`(?s)<(?:[\w.-]+:)?mc(?:ptt|video)-access-token(?:\s[^>]*[^/>])?\s*>\s*(?:<[^/!>][^>]*>)?\s*(?:<!\[CDATA\[(.*?)\]\]>|([^<]*))`)
)

// redact overwrites the secrets in a SIP message with zeros, so that its lengths stay right.
func redact(b []byte) {
	// A load run records much SIP, so the expressions only see what may match.
	lower := bytes.ToLower(b)
	if bytes.Contains(lower, []byte("-access-token")) {
		blank(accessToken, b)
	}
	if !bytes.Contains(lower, []byte("auth")) {
		return
	}
	for _, header := range credentials.FindAllSubmatch(b, -1) {
		if value := header[1]; isDigest.Match(value) {
			blank(proof, value)
		} else {
			blank(afterScheme, value)
		}
	}
}

func blank(secret *regexp.Regexp, in []byte) {
	for _, match := range secret.FindAllSubmatch(in, -1) {
		for _, text := range match[1:] {
			for i, c := range text {
				if c > ' ' {
					text[i] = '0'
				}
			}
		}
	}
}
