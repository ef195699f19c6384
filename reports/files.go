package reports

import (
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mbmslab/mbmslab/internal/atomicfile"
)

const jsonName, junitName = "report.json", "junit.xml"

// Remove deletes what Save has written into dir.
func Remove(dir string) error {
	for _, name := range []string{jsonName, junitName, markdownName, htmlName} {
		if err := os.Remove(filepath.Join(dir, name)); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	return nil
}

// Save writes report.json, junit.xml, summary.md and report.html into dir.
func (r *Report) Save(dir string) error {
	return errors.Join(
		atomicfile.Write(filepath.Join(dir, jsonName), r.writeJSON),
		atomicfile.Write(filepath.Join(dir, junitName), r.writeJUnit),
		atomicfile.Write(filepath.Join(dir, markdownName), r.writeMarkdown),
		atomicfile.Write(filepath.Join(dir, htmlName), r.writeHTML),
	)
}

func (r *Report) writeJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

type junitTotals struct {
	Name     string  `xml:"name,attr"`
	Tests    int     `xml:"tests,attr"`
	Failures int     `xml:"failures,attr"`
	Errors   int     `xml:"errors,attr"`
	Skipped  int     `xml:"skipped,attr"`
	Time     seconds `xml:"time,attr"`
}

type junitRoot struct {
	XMLName xml.Name `xml:"testsuites"`
	junitTotals
	Suites []*junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	junitTotals
	Timestamp string      `xml:"timestamp,attr"`
	Cases     []junitCase `xml:"testcase"`
}

type junitCase struct {
	Name      string        `xml:"name,attr"`
	Classname string        `xml:"classname,attr"`
	Time      seconds       `xml:"time,attr"`
	Failure   *junitProblem `xml:"failure"`
	Error     *junitProblem `xml:"error"`
	Skipped   *junitProblem `xml:"skipped"`
	Output    string        `xml:"system-out,omitempty"`
}

type junitProblem struct {
	Message string `xml:"message,attr"`
	Detail  string `xml:",chardata"`
}

// seconds prints without an exponent, which some CI servers cannot read.
type seconds float64

func (s seconds) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%.3f", float64(s)), nil }

func (t *junitTotals) add(s Step) {
	t.Tests++
	t.Time += seconds(s.Seconds)
	switch s.standing() {
	case Fail:
		t.Failures++
	case Inconclusive:
		t.Errors++
	case NotApplicable, excused:
		t.Skipped++
	case Pass:
	}
}

// writeJUnit makes an inconclusive check an error, not a skip: CI servers show skips as green.
func (r *Report) writeJUnit(w io.Writer) error {
	outcomes := r.outcomes()
	if r.Reason != "" {
		outcomes = append(outcomes, Step{Check: Check{ID: r.Command + "/completed"}, Verdict: Inconclusive, Reason: r.Reason})
	}
	root := junitRoot{junitTotals: junitTotals{Name: "mbmslab " + r.Command}}
	for _, s := range outcomes {
		name, _, _ := strings.Cut(s.ID, "/")
		i := slices.IndexFunc(root.Suites, func(suite *junitSuite) bool { return suite.Name == name })
		if i < 0 {
			i, root.Suites = len(root.Suites), append(root.Suites, &junitSuite{junitTotals: junitTotals{Name: name}, Timestamp: r.Started.UTC().Format("2006-01-02T15:04:05")})
		}
		root.add(s)
		root.Suites[i].add(s)
		root.Suites[i].Cases = append(root.Suites[i].Cases, newJUnitCase(name, s))
	}
	b, err := xml.MarshalIndent(root, "", "  ")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, b)
	return err
}

func newJUnitCase(suite string, s Step) junitCase {
	c := junitCase{Name: s.ID, Classname: suite, Time: seconds(s.Seconds)}
	detail := strings.Join(append([]string{printable(s.Title)}, s.details("")...), "\n")
	switch s.standing() {
	case excused:
		c.Skipped = &junitProblem{"known failure: " + s.KnownFailure, detail}
	case Fail:
		c.Failure = &junitProblem{s.headline(), detail}
	case Inconclusive:
		c.Error = &junitProblem{printable(s.Reason), detail}
	case NotApplicable:
		c.Skipped = &junitProblem{Message: s.Reason}
	case Pass:
		c.Output = detail
	}
	return c
}

// headline is for the one line that a CI server shows in its list of failures.
func (s Step) headline() string {
	if len(s.Findings) == 0 {
		return printable(s.Title)
	}
	first := s.Findings[max(slices.IndexFunc(s.Findings, func(f Finding) bool { return f.Level == Error }), 0)]
	return printable(fmt.Sprintf("want %s; got %s", first.Want, first.Got))
}
