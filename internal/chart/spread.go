package chart

// Spread is a distribution as its percentiles, and its limit if it has one.
type Spread struct {
	Name               string
	P50, P95, P99, Max float64
	Limits             []Limit
}

// Limit is a bound on one percentile.
type Limit struct {
	Percentile string
	Bound      float64
	Broken     bool
}

// Spreads draws a row for each distribution, on one logarithmic axis.
func Spreads(unit string, spreads []Spread) Picture {
	const left, right, top, row = 146, Width - 20, 28, 30
	var values []float64
	for _, s := range spreads {
		values = append(values, s.P50, s.P95, s.P99, s.Max)
		for _, l := range s.Limits {
			values = append(values, l.Bound)
		}
	}
	x, bottom := logarithmic(values, left, right), float64(top+row*len(spreads))
	p := Picture{Height: bottom + 42}
	for _, tick := range x.ticks {
		p.line("grid", x.at(tick), top, x.at(tick), bottom+4)
		p.text("middle", x.at(tick), bottom+18, Number(tick))
	}
	p.text("middle", (left+right)/2, p.Height-6, unit+", logarithmic")
	next := float64(left)
	for i, s := range spreads {
		y := float64(top + row*i + row/2 + 3)
		p.text("end key", left-10, y+4, s.Name)
		p.line("span", x.at(s.P50), y, x.at(s.Max), y)
		for _, m := range []struct {
			name, class string
			shape       Shape
			value       float64
		}{{"p50", "first", Dot, s.P50}, {"p95", "second", Diamond, s.P95}, {"p99", "third", Diamond, s.P99}, {"max", "plain", Tick, s.Max}} {
			if p.mark(m.class, m.shape, x.at(m.value), y, m.name+": "+Number(m.value)+" "+unit); i == 0 {
				next = p.key(next, m.class, m.shape, m.name)
			}
		}
		for _, l := range s.Limits {
			class := "limit"
			if l.Broken {
				class += " broken"
			}
			p.line(class, x.at(l.Bound), y-7, x.at(l.Bound), y+7)
			p.text("middle "+class, x.at(l.Bound), y-10, l.Percentile+" limit "+Number(l.Bound))
		}
	}
	return p
}
