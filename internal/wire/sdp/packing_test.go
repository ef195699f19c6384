package sdp

import (
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
)

func TestEachSideTakesOnlyItsOwnPacking(t *testing.T) {
	packings := []amrwb.Packing{amrwb.BandwidthEfficient, amrwb.OctetAligned}
	for _, theirs := range packings {
		st := offered
		st.Packing = theirs
		offer := st.Offer(mc.MCPTT)
		for _, s := range []*Session{offer, st.Answer(mc.MCPTT, offer, st)} {
			if said := s.Media[0].formatAttribute("fmtp", "96"); (said == "octet-align=1") != (theirs == amrwb.OctetAligned) {
				t.Errorf("%v is described as %q", theirs, said)
			}
		}
		for _, ours := range packings {
			got, err := offer.PackedStreams(mc.MCPTT, ours)
			if ours == theirs && (err != nil || got != st) || ours != theirs && (err == nil || !strings.Contains(err.Error(), ours.String())) {
				t.Errorf("%v read by a side with %v: got %+v, %v", theirs, ours, got, err)
			}
		}
	}
}
