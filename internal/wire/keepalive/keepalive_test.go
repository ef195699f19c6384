package keepalive

import (
	"testing"

	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

func TestOnlyKeepAlivesAreExcused(t *testing.T) {
	const id = "01020304 05060708 090a0b0c"
	for digits, want := range map[string]bool{
		"": true, "0d0a": true, "0d0a0d0a": true,
		"00110000 2112a442" + id:              true,
		"00010004 2112a442" + id + "80220000": true,
		"0d":                                  false, "0d0a0d": false, "0d0a4259": false,
		"00110004 2112a442" + id: false, // cut short
		"00110000 2112a443" + id: false,
		"80600000 2112a442" + id: false, // RTP whose timestamp is the cookie
	} {
		if got := Is(wiretest.Hex(t, digits)); got != want {
			t.Errorf("%q: got %v", digits, got)
		}
	}
}
