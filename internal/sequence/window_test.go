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

func TestAGapForgetsJustTheNumbersThatItSkips(t *testing.T) {
	const size = 128
	for last := int64(-size); last <= size; last += 7 {
		for gap := int64(1); gap <= size; gap++ {
			w := NewWindow(size)
			for n := last - size; n <= last; n++ {
				w.Observe(n)
			}
			w.Observe(last + gap)
			for n := last + gap - size + 1; n < last+gap; n++ {
				if got := w.Observe(n); (got == Duplicate) != (n <= last) {
					t.Fatalf("from %d by %d, number %d is of kind %d", last, gap, n, got)
				}
			}
		}
	}
}
