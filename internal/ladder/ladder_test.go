package ladder

import (
	"fmt"
	"slices"
	"testing"
)

func arrowOf(label, from string, to ...string) func() Row {
	return func() Row { return Row{Label: label, From: from, To: to} }
}

func TestMediaFoldsUntilSomethingElseIsSaid(t *testing.T) {
	var b Builder
	for i, c := range "ababSaaAa" { // capitals stand alone
		fold := Fold{Kind: string(c | ' ')}
		if c == 'S' {
			fold = Fold{}
		}
		b.Add(fold, int64(i+1), c == 'A', arrowOf(string(c), "x", "y"))
	}
	var got []string
	for _, r := range b.Ladder().Rows {
		got = append(got, fmt.Sprintf("%d%s %d-%d", r.Count, r.Label, r.Frame, r.LastFrame))
	}
	if want := []string{"2a 1-3", "2b 2-4", "1S 5-5", "2a 6-7", "1A 8-8", "1a 9-9"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestALadderIsBoundedAndCountsWhatItLeavesOut(t *testing.T) {
	var b Builder
	const messages = 5000
	for i := range messages {
		b.Add(Fold{}, int64(i+1), i >= maxRows+10, func() Row {
			return Row{From: fmt.Sprint(i), Detail: Detail{Bytes: make([]byte, maxBytes+1)}}
		})
	}
	l := b.Ladder()
	if len(l.Rows) != maxRows+spareRows || int(l.Omitted) != messages-len(l.Rows) || l.Rows[maxRows].OmittedBefore != 10 {
		t.Errorf("%d rows, %d omitted, %d before the first that matters", len(l.Rows), l.Omitted, l.Rows[maxRows].OmittedBefore)
	}
	if last := l.Rows[len(l.Rows)-1]; len(l.Lanes) != maxLanes || last.From != others || len(last.Detail.Bytes) != maxBytes {
		t.Errorf("lanes %q, and the last row is from %s with %d bytes", l.Lanes, last.From, len(last.Detail.Bytes))
	}
}

func TestArrowsRunBetweenTheirLanes(t *testing.T) {
	var b Builder
	for _, draw := range []func() Row{arrowOf("", "z", "a2", "a1"), arrowOf("", "a2", "z"), arrowOf("", "z"), arrowOf("", "", "a1"), arrowOf("", "")} {
		b.Add(Fold{}, 0, false, draw)
	}
	var got []string
	for _, a := range b.Ladder("a").Blocks()[0].Arrows {
		got = append(got, fmt.Sprintf("%.2f %.2f %t %v", a.Left, a.Width, a.Leftward, a.Stops))
	}
	if want := []string{"0.00 2.00 true [1]", "1.00 1.00 false []", "1.58 0.42 true []", "0.00 0.42 true []", "0.00 2.00 false []"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAFailureAndWhatLedToItAreNeverHidden(t *testing.T) {
	var l Ladder
	for range 40 {
		l.Rows = append(l.Rows, &Row{})
	}
	l.Rows[1].Steps, l.Rows[5].Steps = []string{"p/1"}, []string{"p/2"}
	l.Rows[30].Remarks = []Remark{{Step: "p/2"}}
	var shown []int
	for _, block := range l.Blocks() {
		for _, a := range block.Arrows {
			if !block.Hidden {
				shown = append(shown, a.Index)
			}
		}
	}
	if want := []int{5, 26, 27, 28, 29, 30}; !slices.Equal(shown, want) {
		t.Errorf("got %v, want %v", shown, want)
	}
}
