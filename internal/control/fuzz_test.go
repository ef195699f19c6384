package control

import (
	"bytes"
	"testing"
)

func FuzzReadEvents(f *testing.F) {
	f.Add([]byte("{\"event\":\"floor-taken\",\"group\":\"sip:g@x\",\"user\":\"sip:a@x\"}\r\n\n{\"event\":\"media-rendered\",\"payload\":\"aGk=\"}\n"))
	f.Fuzz(func(t *testing.T, b []byte) {
		events := 0
		err := ReadEvents(bytes.NewReader(b), func(e Event) {
			if events++; e.Kind == "" || len(e.Payload) > len(b) {
				t.Fatalf("got %+v", e)
			}
		})
		if err == nil || events > bytes.Count(b, []byte("\n"))+1 {
			t.Fatalf("%d events, and then %v", events, err)
		}
	})
}
