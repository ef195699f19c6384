package chart

import (
	"fmt"
	"strings"
)

// Plot shows series over one pair of axes.
type Plot struct {
	XName  string
	LogX   bool
	LogY   bool
	WholeY bool // its values are counts
	Series []Series
	Rule   *Rule
}

// Series is a line, or with Scattered only its marks.
type Series struct {
	Name, Class string
	Shape       Shape
	Scattered   bool
	Points      []Point
}

// Point is a value.
type Point struct{ X, Y float64 }

// Rule is a level to hold the series against.
type Rule struct {
	Name string
	Y    float64
}

// mostMarked is the longest line whose points are marked.
const mostMarked = 40

// Draw lays the plot out.
func (c Plot) Draw() Picture {
	const left, right, top, bottom, height = 48, Width - 16, 32, 192, 234
	var xs, ys []float64
	for _, s := range c.Series {
		for _, point := range s.Points {
			xs, ys = append(xs, point.X), append(ys, point.Y)
		}
	}
	if c.Rule != nil {
		ys = append(ys, c.Rule.Y)
	}
	x, y := linear(xs, 1, left, right), linear(ys, 0.001, bottom, top)
	if c.LogX {
		x = logarithmic(xs, left, right)
	}
	if c.LogY {
		y = logarithmic(ys, bottom, top)
	} else if c.WholeY {
		y = linear(ys, 1, bottom, top)
	}
	p := Picture{Height: height}
	for _, tick := range y.ticks {
		p.line("grid", left, y.at(tick), right, y.at(tick))
		p.text("end", left-8, y.at(tick)+4, Number(tick))
	}
	for _, tick := range x.ticks {
		p.line("grid", x.at(tick), bottom, x.at(tick), bottom+4)
		p.text("middle", x.at(tick), bottom+18, Number(tick))
	}
	p.text("middle", (left+right)/2, height-6, c.XName)
	next := float64(left)
	for _, s := range c.Series {
		if len(s.Points) > 0 {
			next = p.key(next, s.Class, s.Shape, s.Name)
			s.draw(&p, x, y)
		}
	}
	if r := c.Rule; r != nil {
		p.line("rule", left, y.at(r.Y), right, y.at(r.Y))
		p.line("rule", next, 10, next+18, 10)
		p.text("key", next+24, 14, r.Name)
	}
	return p
}

func (s Series) draw(p *Picture, x, y scale) {
	var corners []string
	for _, point := range s.Points {
		corners = append(corners, fmt.Sprintf("%.1f %.1f", x.at(point.X), y.at(point.Y)))
	}
	if !s.Scattered {
		p.Paths = append(p.Paths, Path{Class: "line " + s.Class, D: "M" + strings.Join(corners, "L")})
	}
	if s.Scattered || len(s.Points) <= mostMarked {
		for _, point := range s.Points {
			p.mark(s.Class, s.Shape, x.at(point.X), y.at(point.Y), fmt.Sprintf("%s at %s: %s", s.Name, Number(point.X), Number(point.Y)))
		}
	}
}
