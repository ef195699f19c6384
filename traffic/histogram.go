package traffic

import (
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/mbmslab/mbmslab/reports"
)

const longestTime = time.Hour

// histogram holds times in microseconds, to three significant figures.
type histogram struct{ *hdrhistogram.Histogram }

func newHistogram() histogram { return histogram{hdrhistogram.New(1, longestTime.Microseconds(), 3)} }

func (h histogram) add(d time.Duration, count int64) {
	if count > 0 {
		_ = h.RecordValues(min(max(d, 0), longestTime).Microseconds(), count) // fails only out of range
	}
}

func (h histogram) distribution() reports.Distribution {
	ms := func(percentile float64) float64 { return float64(h.ValueAtPercentile(percentile)) / 1000 }
	return reports.Distribution{Samples: uint64(h.TotalCount()), P50: ms(50), P95: ms(95), P99: ms(99), Max: float64(h.Max()) / 1000}
}
