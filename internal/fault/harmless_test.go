package fault

import (
	"bytes"
	"testing"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

// Otherwise a mutation that found nothing to edit would count as having changed a message.
func TestCuttingAMessageUpChangesNothingByItself(t *testing.T) {
	const (
		idle = "85cc0005 22222222 4d435054 08020007 c8000201 02000000"
		gar  = "01000048 c0800036 01000077 00000001 00000002 00000107 4000000b 613b3100" +
			"00000db8 c0000028 000028af 00000384 c0000012 000028af 00000100 f1100000 00000108 40000008"
		onBearer = "4500002c 00000000 4011c8bd c0000201 ef010101 138c138c 0018a233 80600001 00000000 00000007 01020304"
	)
	same := func(s string) string { return s }
	for name, c := range map[string]struct {
		on    edge.Interface
		bytes []byte
		edit  variation
	}{
		"one part":      {edge.SIP, wiretest.Golden(t, "location.sip"), editXML(same)},
		"several parts": {edge.SIP, wiretest.Golden(t, "announcement.sip"), editSDP(same)},
		"control":       {edge.Control, wiretest.Hex(t, idle+idle), editControl(func(outgoing, *app) {})},
		"media":         {edge.MB2U, wiretest.Hex(t, onBearer), editRTP(func(_ outgoing, b []byte) []byte { return b })},
		"Diameter":      {edge.MB2C, wiretest.Hex(t, gar), editAVPs(func(_ uint32, avps []avp) []avp { return avps })},
	} {
		if got := c.edit(outgoing{Message: edge.Message{Interface: c.on, Bytes: c.bytes}}); len(got) != 1 || !bytes.Equal(got[0].Bytes, c.bytes) {
			t.Errorf("%s: got %q", name, got[0].Bytes)
		}
	}
}
