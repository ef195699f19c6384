package radio

import (
	"encoding/binary"
	"math"
	"testing"
)

func TestTwoSeedsLoseDifferentPacketsWhereverAStreamStarts(t *testing.T) {
	var lost, gap [2]int
	for sequence := range math.MaxUint16 + 1 {
		packet := binary.BigEndian.AppendUint16([]byte{0x80, 96}, uint16(sequence))
		for i, seed := range []uint64{1, 4} {
			if gap[i]++; (Reception{Loss: 0.2, Seed: seed}).loses(packet) {
				lost[i], gap[i] = lost[i]+1, 0
			}
		}
		if gap == [2]int{} || max(gap[0], gap[1]) >= 10 {
			t.Fatalf("at %d, the packets since each seed's last loss are %v", sequence, gap)
		}
	}
	for _, n := range lost {
		if share := float64(n) / (math.MaxUint16 + 1); math.Abs(share-0.2) > 0.001 {
			t.Errorf("a share of %v was lost", share)
		}
	}
}
