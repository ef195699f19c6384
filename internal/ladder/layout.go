package ladder

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	// leastHidden is the shortest run of uncited rows that is worth hiding.
	leastHidden = 3
	// lead is how many rows stay in view before a remark, and history how many before a failure if a step cites them.
	lead, history = 4, 20
	// stub is the length, in lanes, of an arrow with one end.
	stub = 0.42
)

// Block is a run of rows. It is hidden at first if it is signalling that no step cites, or lies long before a failure.
type Block struct {
	Hidden bool
	Arrows []Arrow
}

// Arrow is a row in its place. Distances are in lanes, from the first.
type Arrow struct {
	*Row
	Index       int
	Left, Width float64
	Leftward    bool
	Stops       []int  // the further lanes at which it arrives, from Left
	Elapsed     string // since the first row, in seconds
}

// Blocks lays the rows out.
func (l *Ladder) Blocks() (blocks []Block) {
	cited := slices.ContainsFunc(l.Rows, func(r *Row) bool { return r.Steps != nil })
	failure := slices.IndexFunc(l.Rows, (*Row).Fails)
	isAside := func(i int) bool {
		steps := l.Rows[i].Steps
		isPast := i < failure-history && !slices.Contains(steps, l.Rows[failure].Remarks[0].Step)
		return cited && (steps == nil && !l.Rows[i].Media || isPast) && !slices.ContainsFunc(l.Rows[i:min(i+lead+1, len(l.Rows))], func(r *Row) bool { return r.Remarks != nil })
	}
	for i := 0; i < len(l.Rows); {
		block := Block{Hidden: isAside(i)}
		for ; i < len(l.Rows) && isAside(i) == block.Hidden; i++ {
			block.Arrows = append(block.Arrows, l.arrow(i))
		}
		block.Hidden = block.Hidden && len(block.Arrows) >= leastHidden
		blocks = append(blocks, block)
	}
	return blocks
}

func (l *Ladder) arrow(index int) Arrow {
	a := Arrow{Row: l.Rows[index], Index: index}
	if start := l.Rows[0].Time; !start.IsZero() && !a.Time.IsZero() {
		a.Elapsed = fmt.Sprintf("%.3f", a.Time.Sub(start).Round(time.Millisecond).Seconds())
	}
	from := slices.Index(l.Lanes, a.From)
	var ends []int
	for _, to := range a.To {
		if lane := slices.Index(l.Lanes, to); lane != from {
			ends = append(ends, lane)
		}
	}
	inRightHalf := func(lane int) bool { return 2*lane >= len(l.Lanes) }
	switch {
	case from < 0 && ends == nil:
		a.Width = float64(max(len(l.Lanes)-1, 0))
	case a.Way == Local:
		a.Left = float64(from)
	case from < 0: // it comes in from the middle
		if a.Left, a.Width, a.Leftward = float64(ends[0]), stub, !inRightHalf(ends[0]); !a.Leftward {
			a.Left -= stub
		}
	case ends == nil: // it goes out to the middle
		if a.Left, a.Width, a.Leftward = float64(from), stub, inRightHalf(from); a.Leftward {
			a.Left -= stub
		}
	default:
		left, right := min(from, slices.Min(ends)), max(from, slices.Max(ends))
		a.Left, a.Width, a.Leftward = float64(left), float64(right-left), left < from
		for _, lane := range ends {
			if a.Leftward && lane != left || !a.Leftward && lane != right {
				a.Stops = append(a.Stops, lane-left)
			}
		}
	}
	return a
}

// IsCited reports whether a step cites any of the block.
func (b Block) IsCited() bool {
	return slices.ContainsFunc(b.Arrows, func(a Arrow) bool { return a.Steps != nil })
}

// Messages counts what the block's arrows stand for.
func (b Block) Messages() (n int64) {
	for _, a := range b.Arrows {
		n += a.Count
	}
	return n
}

// Kinds names the first few different messages of the block.
func (b Block) Kinds() string {
	const most = 6
	var kinds []string
	for _, a := range b.Arrows {
		isResponse := a.Label != "" && a.Label[0] <= '9'
		if !isResponse && !slices.Contains(kinds, a.Label) {
			kinds = append(kinds, a.Label)
		}
	}
	if len(kinds) > most {
		kinds = append(kinds[:most], "…")
	}
	return strings.Join(kinds, ", ")
}

// Fails reports whether a remark is more than a warning.
func (r *Row) Fails() bool {
	return slices.ContainsFunc(r.Remarks, func(remark Remark) bool { return !remark.Warning })
}

// Numbers returns the number of each step that cites the row, and a dot for a variant, which has a name.
func (r *Row) Numbers() (numbers []string) {
	const longest = 3
	for _, id := range r.Steps {
		_, number, _ := strings.Cut(id, "/")
		if len(number) > longest {
			number = "•"
		}
		numbers = append(numbers, number)
	}
	return numbers
}
