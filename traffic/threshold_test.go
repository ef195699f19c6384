package traffic

import (
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/reports"
)

func slowVoice(thresholds ...string) *reports.Load {
	latency := reports.Distribution{Samples: 9, P50: 1, P99: 80}
	return &reports.Load{
		Thresholds: thresholds, Sent: 1000, Expected: 1000, Received: 999, Lost: 1, WorstLoss: 0.001, ReceivedPPS: 1e6, Latency: latency,
		Media: []reports.Medium{{Name: "voice", Expected: 1000, WorstLoss: 0.001, Latency: latency}},
	}
}

func TestThresholds(t *testing.T) {
	for text, want := range map[string]reports.Verdict{
		"latency.p99<20ms": reports.Fail, "  latency.p99 < 20ms  ": reports.Fail, "latency.p50<20ms": reports.Pass,
		"latency.p99<80ms": reports.Fail, "latency.p99<=0.08s": reports.Pass, "latency.p50>900us": reports.Pass,
		"loss<0.1%": reports.Fail, "loss<=0.1%": reports.Pass, "loss<0.002": reports.Pass, "lost==0": reports.Fail, "duplicates==0": reports.Pass,
		"received_pps>=1e6": reports.Pass, "received_pps>1000000": reports.Fail,
		"late_entry.p95<1h": reports.Inconclusive, "video.loss<1%": reports.Inconclusive,
	} {
		if got := judge(slowVoice(text), nil); len(got) != 1 || got[0].Verdict != want {
			t.Errorf("%q: got %+v, want %s", text, got, want)
		}
	}
}

func TestAThresholdReplacesOnlyTheDefaultOnItsMetric(t *testing.T) {
	for text, want := range map[string]reports.Verdict{"latency.p99<1s": "", "voice.latency.p99<1s": "", "latency.p50<1s": reports.Fail, "video.latency.p99<1s": reports.Fail} {
		l := slowVoice(text)
		l.Limits = judge(l, loadLimits(l))
		if got := verdicts(l); got["latency"] != want || got["loss"] != reports.Pass {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

func TestABadThresholdIsAnError(t *testing.T) {
	for text, says := range map[string]string{
		"latncy.p99<20ms": `no metric "latncy.p99"`, "latency<20ms": "followed by .p50", "latency. p99<20ms": "no metric", "latency.p98<1s": "no metric", "<1": "no metric",
		"latency.p99": "need a metric", "": "need a metric", "lost=0": `operator is "="`, "lost=<0": "operator",
		"latency.p99<20": "a time such as", "loss<5": "a share", "loss<1ms": "a share", "lost<NaN": "a number", "lost<Inf": "a number", "lost>-1": "a number", "lost<": "a number",
	} {
		if _, err := parseThresholds([]string{text}); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%q: got %v, want %q", text, err, says)
		}
	}
}

func FuzzThreshold(f *testing.F) {
	f.Add(" latency.p99 < 20ms")
	f.Add("loss<=0.1%")
	f.Fuzz(func(t *testing.T, text string) {
		first, err := parseThreshold(text)
		if err != nil {
			return
		}
		if again, err := parseThreshold(first.text); err != nil || again.text != first.text || again.bound != first.bound {
			t.Errorf("%q became %q: %v", text, first.text, err)
		} else if got := first.judge(&reports.Load{}, "", ""); got.Verdict != reports.Inconclusive {
			t.Errorf("%q with no samples: got %+v", text, got)
		}
	})
}
