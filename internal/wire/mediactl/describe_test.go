package mediactl

import (
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

func TestEachFieldIsDescribed(t *testing.T) {
	for hex, want := range map[string]string{
		videoMapHex: "Group ID=sip:g@x.org|TMGI=00000100f110|" +
			"MBMS Subchannel=239.1.2.3, audio line 2 on port 6002, video line 1 on port 6000, control line 3 on port 6004",
		notificationHex: "Granted Party's Identity=sip:a@x.org|SSRC=0xa0a0a0a0|Permission to Request the Floor=1|Reception Mode=manual|Video SSRC=0xb0b0b0b0",
		"84cc0006 11111111 4d435632 0a020000 10064d43 56310000 0c020400": "Source=0|Message Name=MCV1|Message Type=subtype 4",
		"80cc0004 11111111 4d435054 00010500 6302aabb":                   "Floor Priority=0x05 (malformed: 1 octets in place of 2)|Field 99=0xaabb",
	} {
		var got []string
		for m := range Messages(wiretest.Hex(t, hex)) {
			for name, value := range m.Describe() {
				got = append(got, name+"="+value)
			}
		}
		if strings.Join(got, "|") != want {
			t.Errorf("got %q, want %s", got, want)
		}
	}
}
