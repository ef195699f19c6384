package reports

import (
	"fmt"
	"path/filepath"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/mbmslab/mbmslab/internal/ladder"
)

// Inspection is what was found in a capture, apart from its messages, which are too many to keep.
type Inspection struct {
	// File is the capture's name without its folder, and empty for standard input.
	File string `json:"file,omitempty"`
	CaptureTotals
	Streams  []Stream       `json:"streams"`
	Findings []FrameFinding `json:"findings"`
	// Ladder is for report.html. Its type is no part of the API.
	Ladder *ladder.Ladder `json:"-"`
}

// CaptureTotals are the figures of a whole capture.
type CaptureTotals struct {
	Frames int64 `json:"frames"`
	// Copies counts the frames that were left out because they show a packet again at a second capture point.
	Copies int64 `json:"copies"`
	// OwnDrops counts the packets that the capturing tool says it missed.
	OwnDrops        uint64 `json:"own_drops"`
	CutShort        bool   `json:"cut_short"`
	Errors          int64  `json:"errors"`
	Warnings        int64  `json:"warnings"`
	FindingsOmitted int64  `json:"findings_omitted"` // counted as errors or warnings, but not listed
}

// FrameFinding is a finding in a capture.
type FrameFinding struct {
	Frame int64 `json:"frame"`
	Finding
}

// Path is the hop on which something was captured.
type Path struct {
	Interface string  `json:"interface"`
	Src       string  `json:"src"`
	Dst       string  `json:"dst"`
	TEID      *uint32 `json:"teid,omitempty"`
	InnerSrc  string  `json:"inner_src,omitempty"`
	InnerDst  string  `json:"inner_dst,omitempty"`
}

// Message is one signalling or control message of a capture.
type Message struct {
	Frame    int64     `json:"frame"`
	Time     time.Time `json:"time,omitzero"`
	Protocol string    `json:"protocol"`
	Type     string    `json:"type"`
	Path
	Binding string  `json:"binding,omitempty"`
	Group   string  `json:"group,omitempty"`
	User    string  `json:"user,omitempty"`
	TMGI    string  `json:"tmgi,omitempty"`
	SSRC    *uint32 `json:"ssrc,omitempty"`
}

// Stream is the packets of one SSRC on one path.
type Stream struct {
	SSRC uint32 `json:"ssrc"`
	Path
	PayloadType uint8   `json:"payload_type"` // of the first packet
	FirstFrame  int64   `json:"first_frame"`
	LastFrame   int64   `json:"last_frame"`
	Seconds     float64 `json:"seconds"`
	Received    uint64  `json:"received"` // distinct packets
	Lost        uint64  `json:"lost"`     // sequence numbers never seen
	Duplicates  uint64  `json:"duplicates"`
	Reordered   uint64  `json:"reordered"`
	TooLate     uint64  `json:"too_late,omitempty"` // to tell whether they are new
}

func (p Path) line() string {
	line := p.Src + " > " + p.Dst
	if p.InnerDst != "" {
		line += fmt.Sprintf(" (%s to %s)", p.Interface, p.InnerDst)
	}
	if p.TEID != nil {
		line += fmt.Sprint(" teid ", *p.TEID)
	}
	return line
}

// Message prints one line for a message of a capture.
func (t Terminal) Message(m Message) {
	line := fmt.Sprintf("%7d  %s  %-13s  %-22s  %s", m.Frame, m.Time.Format("15:04:05.000"), m.Protocol, m.Type, m.line())
	for _, detail := range [][2]string{{"binding", m.Binding}, {"group", m.Group}, {"user", m.User}, {"tmgi", m.TMGI}} {
		if detail[1] != "" {
			line += "  " + detail[0] + " " + detail[1]
		}
	}
	fmt.Fprintln(t.Out, printable(line))
}

// Inspection prints the streams, the findings and the verdict of a report on a capture.
func (t Terminal) Inspection(r *Report) {
	in := r.Inspection
	t.streams(in.Streams)
	t.findings(in.Findings)
	fmt.Fprintln(t.Out)
	for _, s := range r.Steps {
		s.Findings = nil // they stand above, with their frames
		t.outcome(s, "%-22s%s %s")
	}
	fmt.Fprintf(t.Out, "\n%s: %s, %s, %s\n", t.paint(r.Verdict, strings.ToUpper(string(r.Verdict))),
		counted(in.Frames, "frame"), counted(in.Errors, "error"), counted(in.Warnings, "warning"))
	if in.Copies > 0 {
		fmt.Fprintf(t.Out, "copies:   %s left out, as packets seen again at a second capture point\n", counted(in.Copies, "frame"))
	}
	if in.FindingsOmitted > 0 {
		fmt.Fprintf(t.Out, "omitted:  %s of the kinds above\n", counted(in.FindingsOmitted, "further finding"))
	}
	if r.Reason != "" {
		fmt.Fprintf(t.Out, "reason:   %s\n", printable(r.Reason))
	}
	if t.Dir != "" {
		fmt.Fprintf(t.Out, "report:   %s\n", printable(filepath.Join(t.Dir, htmlName)))
	}
}

func counted(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return grouped(uint64(n)) + " " + noun
}

func (t Terminal) streams(streams []Stream) {
	const rowsAtOnce = 1000 // the table holds its rows until it is flushed
	if len(streams) == 0 {
		return
	}
	table := tabwriter.NewWriter(t.Out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprint(table, "\nssrc\ttype\tframe\treceived\tlost\tduplicates\treordered\t  path\n")
	for i, s := range streams {
		fmt.Fprintf(table, "0x%08x\t%d\t%d\t%s\t%s\t%s\t%s\t  %s\n", s.SSRC, s.PayloadType, s.FirstFrame,
			grouped(s.Received), grouped(s.Lost), grouped(s.Duplicates), grouped(s.Reordered), printable(s.line()))
		if (i+1)%rowsAtOnce == 0 || i+1 == len(streams) {
			_ = table.Flush() // like all terminal output, unchecked
		}
	}
}

// findings prints each broken rule once, with its first few cases.
func (t Terminal) findings(findings []FrameFinding) {
	const shown = 5
	var rules []Finding
	cases := map[Finding][]FrameFinding{}
	for _, f := range findings {
		rule := Finding{Level: f.Level, Want: f.Want}
		if cases[rule] == nil {
			rules = append(rules, rule)
		}
		cases[rule] = append(cases[rule], f)
	}
	for _, rule := range rules {
		verdict, all := Fail, cases[rule]
		if rule.Level == Warning {
			verdict = Inconclusive
		}
		fmt.Fprintf(t.Out, "\n%s  want  %s\n", t.paint(verdict, fmt.Sprintf("%-7s", rule.Level)), printable(rule.Want))
		for _, f := range all[:min(shown, len(all))] {
			fmt.Fprintf(t.Out, "         got   %s (frame %d)\n", printable(f.Got), f.Frame)
		}
		if len(all) > shown {
			fmt.Fprintf(t.Out, "         and %s more, which --json lists\n", grouped(uint64(len(all)-shown)))
		}
	}
}
