package chart

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestAxesCoverTheirValues(t *testing.T) {
	for _, c := range []struct {
		got  scale
		want []float64
	}{
		{linear([]float64{2500, 5001}, 1, 0, 1), []float64{0, 2000, 4000, 6000}},
		{linear([]float64{-3, 4}, 1, 0, 1), []float64{-4, -2, 0, 2, 4}},
		{linear(nil, 1, 0, 1), []float64{0, 1}},
		{logarithmic([]float64{0, 2, 300}, 0, 1), []float64{1, 10, 100, 1000}},
		{logarithmic([]float64{0}, 0, 1), []float64{1, 10}},
	} {
		if !slices.Equal(c.got.ticks, c.want) {
			t.Errorf("got %v, want %v", c.got.ticks, c.want)
		}
	}
}

func TestNothingAndZeroCanBeDrawn(t *testing.T) {
	zero := []Series{{Points: []Point{{}}}}
	for _, p := range []Picture{Plot{}.Draw(), Plot{Series: zero, LogX: true, LogY: true, Rule: &Rule{}}.Draw(), Spreads("ms", []Spread{{Limits: []Limit{{}}}})} {
		if text := fmt.Sprint(p); strings.Contains(text, "NaN") || strings.Contains(text, "Inf") {
			t.Error(text)
		}
	}
}

func TestNumbers(t *testing.T) {
	for v, want := range map[float64]string{0: "0", 0.001: "0.001", 2.163: "2.16", 100: "100", 999.7: "1k", 12500: "12.5k", -1.2e6: "-1.2M"} {
		if got := Number(v); got != want {
			t.Errorf("%v: got %s, want %s", v, got, want)
		}
	}
}
