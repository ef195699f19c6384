// Package hdr keeps times in HDR histograms: microseconds up to an hour, to three significant figures.
package hdr

import (
	"fmt"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/mbmslab/mbmslab/reports"
)

const (
	highest = int64(time.Hour / time.Microsecond)
	figures = 3
)

// Histogram is empty at its zero value, and takes memory from its second distinct time on.
type Histogram struct {
	counts *hdrhistogram.Histogram
	// The latest value waits here with its repeats, which at high rates are most.
	value, repeats int64
}

// Add records a time. One out of range counts as the nearest that is not.
func (h *Histogram) Add(d time.Duration) {
	if value := int64(d / time.Microsecond); value != h.value {
		h.settle(value)
	}
	h.repeats++
}

func (h *Histogram) settle(next int64) {
	if h.repeats > 0 {
		_ = h.all().RecordValues(min(max(h.value, 0), highest), h.repeats) // fails only out of range
	}
	h.value, h.repeats = next, 0
}

func (h *Histogram) all() *hdrhistogram.Histogram {
	if h.counts == nil {
		h.counts = hdrhistogram.New(1, highest, figures)
	}
	return h.counts
}

func (h *Histogram) isEmpty() bool {
	h.settle(0)
	return h.counts == nil || h.counts.TotalCount() == 0
}

// Include adds what other holds.
func (h *Histogram) Include(other *Histogram) {
	if !other.isEmpty() {
		h.all().Merge(other.counts)
	}
}

// Take is Include that empties other.
func (h *Histogram) Take(other *Histogram) {
	h.Include(other)
	other.Reset()
}

// Reset empties the histogram.
func (h *Histogram) Reset() {
	if !h.isEmpty() {
		h.counts.Reset()
	}
}

// Summary returns the percentiles alone.
func (h *Histogram) Summary() reports.Distribution {
	if h.isEmpty() {
		return reports.Distribution{}
	}
	ms := func(percentile float64) float64 { return float64(h.counts.ValueAtPercentile(percentile)) / 1000 }
	return reports.Distribution{Samples: uint64(h.counts.TotalCount()), P50: ms(50), P95: ms(95), P99: ms(99), P999: ms(99.9), Max: ms(100)}
}

// Distribution is Summary with the whole histogram.
func (h *Histogram) Distribution() reports.Distribution {
	d := h.Summary()
	if d.Samples > 0 {
		encoded, _ := h.counts.Encode(hdrhistogram.V2CompressedEncodingCookieBase) // fails only for another cookie
		d.HDR = string(encoded)
	}
	return d
}

// Restore adds what Distribution gave.
func (h *Histogram) Restore(d reports.Distribution) error {
	if d.Samples == 0 && d.HDR == "" {
		return nil
	}
	counts, err := hdrhistogram.Decode([]byte(d.HDR))
	switch {
	case err != nil:
		return fmt.Errorf("its hdr cannot be read: %w", err)
	case counts.HighestTrackableValue() != highest || counts.LowestTrackableValue() != 1 || counts.SignificantFigures() != figures:
		return fmt.Errorf("its hdr spans %d to %d with %d figures, need 1 to %d with %d",
			counts.LowestTrackableValue(), counts.HighestTrackableValue(), counts.SignificantFigures(), highest, figures)
	case uint64(counts.TotalCount()) != d.Samples:
		return fmt.Errorf("its hdr holds %d samples, not %d", counts.TotalCount(), d.Samples)
	}
	h.Include(&Histogram{counts: counts})
	return nil
}
