package mcsip

import (
	"bytes"
	"testing"

	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

// FuzzStateless: whatever a request holds, its refusal is one head that is hardly longer.
func FuzzStateless(f *testing.F) {
	f.Add(wiretest.Golden(f, "chatjoin.sip"))
	f.Add([]byte("BYE\r\nv: a\r\n b\r\nt: x\nContent-Length: 9\r\n\r\n"))
	f.Fuzz(func(t *testing.T, b []byte) {
		refusal := Malformed(Parse(b))
		if refusal == nil {
			return
		}
		response := refusal.Stateless(b, "host")
		if response == nil {
			return
		}
		lines := bytes.Count(response, []byte("\r\n"))
		if bytes.Index(response, []byte("\r\n\r\n")) != len(response)-4 || bytes.Count(response, []byte("\n")) != lines || len(response) > len(b)+2500 {
			t.Fatalf("got %q", response)
		}
		if again := refusal.Stateless(response, "host"); again != nil {
			t.Fatalf("a refusal is refused with %q", again)
		}
	})
}

func FuzzParseURI(f *testing.F) {
	f.Add("sip:fire@groups.mc.example;transport=tcp")
	f.Add("sip:a%20b:c@[::1]:5060")
	f.Fuzz(func(t *testing.T, s string) {
		if uri, err := ParseURI(s); err == nil && (uri.Host == "" || bytes.ContainsAny([]byte(uri.String()), "\r\n <>")) {
			t.Fatalf("%q gives %q", s, uri.String())
		}
	})
}
