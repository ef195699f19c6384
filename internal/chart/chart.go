// Package chart lays out charts as the plain shapes of an SVG picture. Classes stand for all colours.
package chart

import (
	"fmt"
	"math"
	"strings"
)

// Width is that of every picture, in its own units.
const Width = 500

// Picture is drawn in the order of its fields.
type Picture struct {
	Height float64
	Paths  []Path
	Texts  []Text
}

// Path is an SVG path. Tip, if any, is what it says when it is pointed at.
type Path struct{ Class, D, Tip string }

// Text is a label.
type Text struct {
	Class string
	X, Y  float64
	Text  string
}

// Shape is how a value is marked.
type Shape int

// The shapes.
const (
	Dot Shape = iota
	Diamond
	Cross
	Tick
)

func (p *Picture) line(class string, x1, y1, x2, y2 float64) {
	p.Paths = append(p.Paths, Path{Class: class, D: fmt.Sprintf("M%.1f %.1fL%.1f %.1f", x1, y1, x2, y2)})
}

func (p *Picture) mark(class string, s Shape, x, y float64, tip string) {
	outline := [...]string{
		Dot: "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0", Diamond: "m-4.5 0l4.5-4.5l4.5 4.5l-4.5 4.5z", Cross: "m-4-4l8 8m0-8l-8 8", Tick: "m0-5v10",
	}[s]
	p.Paths = append(p.Paths, Path{"mark " + class, fmt.Sprintf("M%.1f %.1f%s", x, y, outline), tip})
}

func (p *Picture) text(class string, x, y float64, text string) {
	p.Texts = append(p.Texts, Text{class, math.Round(x), math.Round(y), text})
}

// key adds an entry to the legend at the top, and returns where the next one goes.
func (p *Picture) key(x float64, class string, s Shape, name string) float64 {
	const y, letter = 10, 7
	p.mark(class, s, x+5, y, "")
	p.text("key", x+15, y+4, name)
	return x + 32 + letter*float64(len([]rune(name)))
}

// Number writes a value in about three figures, such as 0.25, 12.5k or 1.2M.
func Number(v float64) string {
	suffix := ""
	for _, next := range []string{"k", "M", "G"} {
		if math.Abs(v) >= 999.5 {
			v, suffix = v/1000, next
		}
	}
	decimals := 0
	if v != 0 {
		decimals = min(max(2-int(math.Floor(math.Log10(math.Abs(v)))), 0), 6)
	}
	text := fmt.Sprintf("%.*f", decimals, v)
	if decimals > 0 {
		text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	}
	return text + suffix
}
