package rules

import (
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

// A lenient decoder could mend each of these, or forget it, before a rule looks.
func TestHeadersAreJudgedAsTheyWereReceived(t *testing.T) {
	const (
		idle       = "cc0003 22222222 4d435054 08020007"
		inBearer   = "4500002c 00000000 4011c8bd c0000201 ef010101 138c138c 00180000"
		identified = "00000001 00000002 00000107 4000000b 613b3100 00000102 4000000c 01000077 00000115 4000000c 00000001" +
			"00000108 40000009 61000000 00000128 40000009 72000000"
	)
	for _, c := range []struct {
		on           edge.Interface
		digits, want string // want is empty for a message that is right
	}{
		{edge.Control, "85" + idle, ""},
		{edge.Control, "85" + idle + "85" + idle, ""},
		{edge.Control, "a5cc0004 22222222 4d435054 08020007 00000004", "padding bit"},
		{edge.Control, "85" + idle + "a5cc0004 22222222 4d435054 08020007 00000004", "padding bit"},
		{edge.Control, "45" + idle, "not RTCP version 2"},
		{edge.Control, "85cc0004 22222222 4d435054 08020007", "its header says 20"},
		{edge.Control, "85" + idle + "0000", "need 4"},
		{edge.Media, "40600001 00000000 00000007 01020304", "RTP version 1"},
		{edge.MB2U, inBearer + "85" + idle, ""},
		{edge.MB2U, inBearer + "95" + idle, "no acknowledgement"},
		{edge.MB2U, strings.Replace(inBearer, "c8bd", "c8be", 1) + "85" + idle, "checksums"},
		{edge.MB2C, "01000050 40800037 01000077" + identified, ""},
		{edge.MB2C, "01000050 00800037 01000077" + identified, "proxiable"},
		{edge.MB2C, "01000050 40800037 00000000" + identified, "application 16777335"},
	} {
		var found []string
		for _, e := range trace.New().Preview(edge.Message{Interface: c.on, Bytes: wiretest.Hex(t, c.digits)}) {
			for _, f := range Check(e) {
				found = append(found, f.Want+": "+f.Got)
			}
		}
		if c.want == "" && found != nil || c.want != "" && (len(found) != 1 || !strings.Contains(found[0], c.want)) {
			t.Errorf("%s: got %q, want %q", c.digits, found, c.want)
		}
	}
}
