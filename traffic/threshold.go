package traffic

import (
	"fmt"
	"math"
	"strings"

	"github.com/mbmslab/mbmslab/reports"
)

// threshold is a bound on a metric, such as "latency.p99<20ms".
type threshold struct {
	text     string // with no spaces
	metric   metric
	operator string
	bound    float64
}

func parseThresholds(texts []string) (thresholds []threshold, err error) {
	for _, text := range texts {
		t, err := parseThreshold(text)
		if err != nil {
			return nil, fmt.Errorf("threshold %q: %w", text, err)
		}
		thresholds = append(thresholds, t)
	}
	return thresholds, nil
}

func parseThreshold(text string) (t threshold, err error) {
	const operators = "<>="
	at := strings.IndexAny(text, operators)
	if at < 0 {
		return t, fmt.Errorf("need a metric, one of < <= > >= ==, and a value, as in %q", "latency.p99<20ms")
	}
	value := strings.TrimLeft(text[at:], operators)
	switch t.operator = text[at : len(text)-len(value)]; t.operator {
	case "<", "<=", ">", ">=", "==":
	default:
		return t, fmt.Errorf("the operator is %q, need one of < <= > >= ==", t.operator)
	}
	if t.metric, err = findMetric(strings.TrimSpace(text[:at])); err != nil {
		return t, err
	}
	value = strings.TrimSpace(value)
	if t.bound, err = t.metric.unit.parse(value); err != nil || !(t.bound >= 0) || math.IsInf(t.bound, 0) {
		return t, fmt.Errorf("the value is %q, need %s", value, t.metric.unit.example)
	}
	t.text = t.metric.name + t.operator + value
	return t, nil
}

func (t threshold) holdsFor(value float64) bool {
	return value < t.bound && t.operator[0] == '<' || value > t.bound && t.operator[0] == '>' || value == t.bound && strings.HasSuffix(t.operator, "=")
}

// judge gives the limit this name and this wording.
func (t threshold) judge(l *reports.Load, name, want string) reports.Limit {
	value, samples := t.metric.read(l)
	result := limit(name, samples, t.holdsFor(value), want, t.metric.unit.format(value))
	result.Metric, result.Bound = t.metric.name, &t.bound
	if strings.HasSuffix(t.metric.name, "loss") && result.Verdict == reports.Pass && l.SilentCalls > 0 {
		result.Verdict, result.Got = reports.Inconclusive, fmt.Sprintf("%d calls carried no packet; raise the rate or the duration", l.SilentCalls)
	}
	return result
}

// replaces: a threshold for all media also replaces one for a single medium.
func (t threshold) replaces(metric string) bool {
	return metric == t.metric.name || metric == string(Voice)+"."+t.metric.name || metric == string(Video)+"."+t.metric.name
}
