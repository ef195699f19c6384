package reports

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Terminal prints results for a person.
type Terminal struct {
	Out   io.Writer
	Dir   string // the output folder
	Color bool
}

var badges = map[Verdict]struct{ word, color string }{
	Pass: {"PASS", "32"}, Fail: {"FAIL", "1;31"}, Inconclusive: {"????", "33"}, NotApplicable: {" n/a", "2"}, excused: {"KNWN", "33"},
}

func (t Terminal) paint(v Verdict, text string) string {
	if !t.Color {
		return text
	}
	return "\x1b[" + badges[v].color + "m" + text + "\x1b[0m"
}

// printable escapes what a peer's text could use to steer a terminal or forge a line.
func printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// Step prints a step's verdict, and its findings if it has any.
func (t Terminal) Step(s Step) {
	if s.MediaGap != nil {
		s.Title += fmt.Sprintf(" (media gap %.0f ms)", *s.MediaGap)
	}
	if s.OwnBinding {
		s.Title += " *"
	}
	t.outcome(s, "%-45s %-9s %s")
}

// Fault prints whether a seeded fault was caught, and by which step.
func (t Terminal) Fault(f Fault) {
	s := f.outcome()
	s.ID = f.Name
	t.outcome(s, "%-30s %-45s %s")
}

func (t Terminal) outcome(s Step, columns string) {
	fmt.Fprintf(t.Out, "%s  %s\n", t.paint(s.standing(), badges[s.standing()].word), printable(fmt.Sprintf(columns, s.ID, s.Judges, s.Title)))
	if s.Verdict != Pass || len(s.Findings) > 0 {
		for _, line := range s.details(t.Dir) {
			fmt.Fprintf(t.Out, "      %s\n", line)
		}
	}
}

func (s Step) details(dir string) []string {
	var lines []string
	add := func(label, text string) {
		if text != "" {
			lines = append(lines, fmt.Sprintf("%-7s %s", label, printable(text)))
		}
	}
	add("known", s.KnownFailure)
	add("reason", s.Reason)
	for _, f := range s.Findings {
		if f.Level == Warning {
			add("prefer", f.Want)
		} else {
			add("want", f.Want)
		}
		add("got", f.Got)
	}
	if len(s.Findings) > 0 {
		add("clause", s.Clause)
	}
	if add("note", s.Note); s.OwnBinding {
		add("note", ownBinding)
	}
	if s.Capture != "" && s.Verdict != Inconclusive {
		add("capture", filepath.Join(dir, s.Capture))
	}
	add("rerun", s.Rerun)
	return lines
}

// Summary prints the load figures, if there are any, and the verdict.
func (t Terminal) Summary(r *Report) {
	if r.Load != nil {
		t.load(r.Load)
	}
	for _, s := range r.staleEntries() {
		t.Step(s)
	}
	t.notes(r.Steps)
	fmt.Fprintf(t.Out, "\n%s: %s in %.1f s\n", t.paint(r.Verdict, strings.ToUpper(string(r.Verdict))), r.tally(), r.Seconds)
	if r.Reason != "" {
		fmt.Fprintf(t.Out, "reason:   %s\n", printable(r.Reason))
	}
	t.target(r)
	if r.SeededFault != "" {
		fmt.Fprintf(t.Out, "fault:    %s was seeded\n", r.SeededFault)
	}
	delivery := string(r.Delivery)
	if r.DeliveryReason != "" {
		delivery += " (" + printable(r.DeliveryReason) + ")"
	}
	if delivery != "" {
		fmt.Fprintf(t.Out, "delivery: %s\n", printable(delivery))
	}
	if t.Dir != "" {
		fmt.Fprintf(t.Out, "report:   %s\n", printable(filepath.Join(t.Dir, htmlName)))
	}
}

const ownBinding = "rests on mbmslab's own encoding, where 3GPP defines none"

func (t Terminal) notes(steps []Step) {
	var notes []string
	for _, s := range steps {
		if s.OwnBinding {
			notes = append(notes, "* "+ownBinding)
		}
		if procedure, _, _ := strings.Cut(s.ID, "/"); s.Note != "" && s.Verdict != NotApplicable {
			notes = append(notes, procedure+": "+s.Note)
		}
	}
	if slices.Sort(notes); notes != nil {
		fmt.Fprintf(t.Out, "\n%s\n", strings.Join(slices.Compact(notes), "\n"))
	}
}

func (r *Report) tally() string {
	count := r.count()
	line := fmt.Sprintf("%d passed, %d failed", count[Pass], count[Fail])
	if n := count[excused]; n > 0 {
		line += fmt.Sprintf(", %d known to fail or blocked by one that is", n)
	}
	if n := count[Inconclusive]; n > 0 {
		line += fmt.Sprintf(", %d inconclusive", n)
	}
	return line
}
