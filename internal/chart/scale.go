package chart

import (
	"math"
	"slices"
)

// scale maps values to a stretch of the picture. Its first and last tick are its ends.
type scale struct {
	ticks    []float64
	log      bool
	from, to float64
}

// linear covers zero and the values, in steps of at least finest.
func linear(values []float64, finest, from, to float64) scale {
	const steps = 5
	values = append(slices.Clip(values), 0)
	low, high := slices.Min(values), slices.Max(values)
	rough := max(high/steps-low/steps, finest)
	power := math.Pow(10, math.Floor(math.Log10(rough)))
	step := 10 * power
	for _, factor := range []float64{5, 2, 1} {
		if factor*power >= rough {
			step = factor * power
		}
	}
	s, first := scale{from: from, to: to}, math.Floor(low/step)
	for i := 0.0; i < 2 || (first+i-1)*step < high; i++ {
		s.ticks = append(s.ticks, (first+i)*step)
	}
	return s
}

// logarithmic covers the values above zero in whole decades.
func logarithmic(values []float64, from, to float64) scale {
	const widest = 9 // decades on either side of 1
	values = slices.DeleteFunc(slices.Clone(values), func(v float64) bool { return v <= 0 })
	if len(values) == 0 {
		values = []float64{1}
	}
	low := min(max(math.Floor(math.Log10(slices.Min(values))), -widest), widest)
	high := min(math.Ceil(math.Log10(slices.Max(values))), widest)
	s := scale{log: true, from: from, to: to}
	for exponent := low; exponent <= max(high, low+1); exponent++ {
		s.ticks = append(s.ticks, math.Pow(10, exponent))
	}
	return s
}

// at puts what is out of range at the nearer end.
func (s scale) at(v float64) float64 {
	low, high := s.ticks[0], s.ticks[len(s.ticks)-1]
	if v = min(max(v, low), high); s.log {
		v, low, high = math.Log(v), math.Log(low), math.Log(high)
	}
	return s.from + (v-low)/(high-low)*(s.to-s.from)
}
