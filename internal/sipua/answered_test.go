package sipua

import (
	"testing"
	"time"
)

func TestAResponseIsKeptFor32Seconds(t *testing.T) {
	var a answered
	start := time.Now()
	a.add(start, "first", []byte("200"))
	a.add(start.Add(time.Second), "second", []byte("404"))
	if got := a.find(start.Add(31*time.Second), "first"); string(got) != "200" {
		t.Errorf("in time: got %q", got)
	}
	if late := start.Add(32 * time.Second); a.find(late, "first") != nil || string(a.find(late, "second")) != "404" || len(a.responses) != 1 {
		t.Errorf("at the end of Timer J: %q are kept", a.responses)
	}
}
