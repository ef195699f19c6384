package sequence

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

func TestPlayoutGivesEachPacketOnceAndInOrder(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		const first = 65530
		var p Playout
		played, came := bytes.Join(p.Add(first, []byte{0}), nil), [40]bool{true}
		for _, n := range rapid.SliceOf(rapid.ByteMax(39)).Draw(t, "arrivals") {
			came[n] = true
			played = append(played, bytes.Join(p.Add(first+uint16(n), []byte{n}), nil)...)
		}
		for p.Waiting() {
			played = append(played, bytes.Join(p.Skip(), nil)...)
		}
		var want []byte
		for n, ok := range came {
			if ok {
				want = append(want, byte(n))
			}
		}
		if !bytes.Equal(played, want) {
			t.Fatalf("played %v, want %v", played, want)
		}
	})
}
