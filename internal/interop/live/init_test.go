//go:build interop

package live

import (
	"testing"

	"github.com/mbmslab/mbmslab/reports"
)

// These need the namespace: one for its fixed ports, and the other for multicast.

func TestTheFileOfInitWorksUnchanged(t *testing.T) {
	for role, want := range map[string]int{"server": 14, "client": 9, "bmsc": 21} {
		t.Run(role, func(t *testing.T) {
			file := targetFile(t, role)
			serves(t, role, file)
			passes(t, want, file, "mcptt-connect", "client-entry", "mb2")
		})
	}
}

func TestBearersAsPlainMulticast(t *testing.T) {
	for role, want := range map[string]int{"client": 4, "bmsc": 1} {
		t.Run(role, func(t *testing.T) {
			file := targetFile(t, role, `(?m)^  bearers: .*|# (multicast_interface: )eth1`, "${1}", `multicast_interface: `, "multicast_interface: lo")
			serves(t, role, file)
			if r, _ := passes(t, want, file, "*/client-side", "mbsfn-continuity/[78]", "mb2/delivery"); r.Delivery != reports.Multicast {
				t.Errorf("the delivery is %s", r.Delivery)
			}
		})
	}
}
