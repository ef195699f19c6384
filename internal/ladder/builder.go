package ladder

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

const (
	// maxRows is where a ladder is cut. Only rows that matter follow, as far as spareRows.
	maxRows   = 600
	spareRows = 200
	maxBytes  = 16 << 10 // of one message
	maxLanes  = 14
	// others is the lane of all who came too late for one of their own.
	others = "others"
)

// Fold is the same for the messages that share an arrow, such as the packets of
// one stream on one hop. With the zero value a message has its own, and ends all folds.
type Fold struct {
	Src, Dst, Inner netip.AddrPort
	Stream          uint32
	Kind            string
}

// Builder takes messages in their order. It is ready at its zero value.
type Builder struct {
	ladder  Ladder
	open    map[Fold]*Row
	omitted int64 // since the last row
}

// Add returns the row that shows a message, or nil if there is no room. It
// calls draw only for a new row. One that matters is never folded.
func (b *Builder) Add(fold Fold, frame int64, matters bool, draw func() Row) *Row {
	if fold == (Fold{}) {
		b.open = nil
	}
	if row := b.open[fold]; row != nil && !matters {
		row.Count, row.LastFrame = row.Count+1, frame
		return row
	}
	if n := len(b.ladder.Rows); n >= maxRows+spareRows || n >= maxRows && !matters {
		b.omitted++
		b.ladder.Omitted++
		return nil
	}
	row := new(draw())
	row.Frame, row.LastFrame, row.Count, row.OmittedBefore, b.omitted = frame, frame, 1, b.omitted, 0
	row.From = b.lane(row.From)
	for i, name := range row.To {
		row.To[i] = b.lane(name)
	}
	row.Detail.keep()
	b.ladder.Rows = append(b.ladder.Rows, row)
	if delete(b.open, fold); fold != (Fold{}) && !matters {
		if b.open == nil {
			b.open = map[Fold]*Row{}
		}
		b.open[fold] = row
	}
	return row
}

// keep copies the bytes, since a reader of captures uses its buffer again.
func (d *Detail) keep() {
	if len(d.Bytes) > maxBytes {
		d.Fields = append(d.Fields, Field{Name: "Shown", Value: fmt.Sprintf("the first %d of %d octets", maxBytes, len(d.Bytes))})
	}
	d.Bytes = slices.Clone(d.Bytes[:min(len(d.Bytes), maxBytes)])
}

func (b *Builder) lane(name string) string {
	if name == "" || slices.Contains(b.ladder.Lanes, name) {
		return name
	}
	if len(b.ladder.Lanes) >= maxLanes-1 {
		name = others
	}
	if !slices.Contains(b.ladder.Lanes, name) {
		b.ladder.Lanes = append(b.ladder.Lanes, name)
	}
	return name
}

// Ladder returns the diagram. Lanes that start with one of the prefixes come
// first, in that order and by name; the rest stand as they appeared.
func (b *Builder) Ladder(prefixes ...string) *Ladder {
	rank := func(lane string) int {
		return slices.IndexFunc(append(slices.Clip(prefixes), ""), func(prefix string) bool { return strings.HasPrefix(lane, prefix) })
	}
	slices.SortStableFunc(b.ladder.Lanes, func(x, y string) int {
		if by := rank(x) - rank(y); by != 0 || rank(x) == len(prefixes) {
			return by
		}
		return cmp.Compare(x, y)
	})
	return new(b.ladder)
}
