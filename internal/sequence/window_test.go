package sequence

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

func TestAgreesWithASetAcrossTheWrap(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		const size = 128
		w, seen := NewWindow(size), map[int64]bool{}
		highest := rapid.Int64Range(65500, 65540).Draw(t, "first")
		w.Observe(w.Extend(uint16(highest)))
		seen[highest] = true
		for _, step := range rapid.SliceOf(rapid.Int64Range(-2*size, 2*size)).Draw(t, "steps") {
			n, want := highest+step, Reordered
			switch {
			case step > 0:
				highest, want = n, InOrder
			case step <= -size:
				want = TooOld
			case seen[n]:
				want = Duplicate
			}
			seen[n] = true
			if got := w.Observe(w.Extend(uint16(n))); got != want {
				t.Fatalf("%d: got %d, want %d", n, got, want)
			}
		}
	})
}
