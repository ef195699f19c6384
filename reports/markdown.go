package reports

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strings"
)

const (
	markdownName = "summary.md"
	// mostSummarised keeps the page within what a CI server shows.
	mostSummarised = 50
)

// code makes text from a peer a code span that no Markdown or HTML can break out of, in a table too.
func code(text string) string {
	text = strings.ReplaceAll(printable(fmt.Sprintf("%.600s", text)), "|", "¦")
	fence := "`"
	for strings.Contains(text, fence) {
		fence += "`"
	}
	return fence + " " + text + " " + fence
}

func (r *Report) writeMarkdown(out io.Writer) error {
	w := bufio.NewWriter(out)
	fmt.Fprintf(w, "## mbmslab %s: %s\n\n%s, in %.1f s with mbmslab %s.\n", r.Command, strings.ToUpper(string(r.Verdict)), r.tally(), r.Seconds, code(r.Tool.Version))
	if t := r.Target; t != nil {
		fmt.Fprintf(w, "\nJudged: %s, a %s.\n", code(strings.TrimSpace(t.Product+" "+t.Version+" ("+t.File+")")), t.Kind)
	}
	if r.Reason != "" {
		fmt.Fprintf(w, "\n**The run did not come to its end:** %s\n", code(r.Reason))
	}
	outcomes := r.outcomes()
	summariseProcedures(w, outcomes)
	if r.Load != nil {
		fmt.Fprintf(w, "\n%s\n\n| Figure | Value |\n|---|--:|\n", code(r.conditions()))
		for _, f := range r.Load.figures() {
			if f.value != nil {
				fmt.Fprintf(w, "| %s | %v |\n", f.name, f)
			}
		}
	}
	// A blocked step would only repeat its blocker.
	problems := slices.DeleteFunc(outcomes, func(s Step) bool {
		return s.Verdict == NotApplicable || s.BlockedBy != "" || s.Reason == r.Reason && s.Reason != "" || s.Verdict == Pass && len(s.Findings) == 0
	})
	slices.SortStableFunc(problems, func(a, b Step) int { return urgency[a.standing()] - urgency[b.standing()] })
	for _, s := range problems[:min(len(problems), mostSummarised)] {
		fmt.Fprintf(w, "\n### %s: %s\n\n%s\n\n", headings[s.standing()], code(s.ID), code(s.Title))
		for _, line := range s.details("") {
			label, text, _ := strings.Cut(line, " ")
			fmt.Fprintf(w, "- %s: %s\n", label, code(strings.TrimSpace(text)))
		}
	}
	if left := len(problems) - mostSummarised; left > 0 {
		fmt.Fprintf(w, "\nreport.html has %d more.\n", left)
	}
	return w.Flush()
}

var (
	urgency  = map[Verdict]int{Inconclusive: 1, excused: 2, Pass: 3}
	headings = map[Verdict]string{Fail: "Failed", Inconclusive: "Inconclusive", excused: "Known failure", Pass: "Warning"}
)

func summariseProcedures(w io.Writer, outcomes []Step) {
	fmt.Fprint(w, "\n| | Passed | Failed | Known | Inconclusive | Not applicable |\n|---|--:|--:|--:|--:|--:|\n")
	var names []string
	counts := map[string]map[Verdict]int{}
	for _, s := range outcomes {
		name, _, _ := strings.Cut(s.ID, "/")
		if counts[name] == nil {
			names, counts[name] = append(names, name), map[Verdict]int{}
		}
		counts[name][s.standing()]++
	}
	for _, name := range names {
		n := counts[name]
		fmt.Fprintf(w, "| %s | %d | %d | %d | %d | %d |\n", code(name), n[Pass], n[Fail], n[excused], n[Inconclusive], n[NotApplicable])
	}
}
