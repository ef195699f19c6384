package hdr

import (
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
	"github.com/mbmslab/mbmslab/reports"
)

func TestPercentilesOfKnownTimes(t *testing.T) {
	var h Histogram
	for us := 1; us <= 1000; us++ {
		h.Add(time.Duration(us) * time.Microsecond)
	}
	if got, want := h.Summary(), (reports.Distribution{Samples: 1000, P50: 0.5, P95: 0.95, P99: 0.99, P999: 0.999, Max: 1}); got != want {
		t.Errorf("got %+v", got)
	}
	h.Add(-time.Second)
	h.Add(100 * time.Hour)
	if got := h.Summary(); got.Samples != 1002 || got.Max < 3_600_000 {
		t.Errorf("with times out of range: got %+v", got)
	}
}

func TestPartsAddUpToTheWholeExactly(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		var whole, merged Histogram
		var parts [3]Histogram
		for _, d := range rapid.SliceOf(rapid.Int64Range(0, int64(time.Second))).Draw(t, "times") {
			whole.Add(time.Duration(d))
			parts[rapid.IntRange(0, 2).Draw(t, "part")].Add(time.Duration(d))
		}
		for i := range parts {
			if err := merged.Restore(parts[i].Distribution()); err != nil {
				t.Fatal(err)
			}
		}
		if merged.Distribution() != whole.Distribution() {
			t.Fatalf("got %+v, want %+v", merged.Summary(), whole.Summary())
		}
	})
}

func oneTime() reports.Distribution {
	var h Histogram
	h.Add(time.Millisecond)
	return h.Distribution()
}

func TestADamagedHistogramIsRefused(t *testing.T) {
	good := oneTime()
	for says, d := range map[string]reports.Distribution{"cannot be read": {Samples: 1}, "not 2": {Samples: 2, HDR: good.HDR}} {
		if err := new(Histogram).Restore(d); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}

func FuzzRestore(f *testing.F) {
	f.Add(oneTime().HDR, uint64(1))
	f.Fuzz(func(t *testing.T, encoded string, samples uint64) {
		var h Histogram
		if h.Restore(reports.Distribution{Samples: samples, HDR: encoded}) == nil && h.Summary().Samples != samples {
			t.Errorf("got %d samples of %d", h.Summary().Samples, samples)
		}
	})
}
