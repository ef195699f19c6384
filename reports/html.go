package reports

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"strings"
	"sync"

	"github.com/mbmslab/mbmslab/internal/chart"
)

const htmlName = "report.html"

var (
	//go:embed page/*.html
	templates embed.FS
	//go:embed page/page.css
	pageStyle string
	//go:embed page/page.js
	pageScript string
)

var pageTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page.html").Funcs(template.FuncMap{
		"style":   func() template.CSS { return template.CSS(pageStyle) },
		"script":  func() template.JS { return template.JS(pageScript) },
		"policy":  policy,
		"word":    func(v Verdict) string { return words[v] },
		"join":    strings.Join,
		"grouped": grouped,
		"rounded": rounded,
		"counted": counted,
		"number":  chart.Number,
		"path":    Path.line,
	}).ParseFS(templates, "page/*.html"))
})

var words = map[Verdict]string{Pass: "Pass", Fail: "Fail", Inconclusive: "Inconclusive", NotApplicable: "N/A", excused: "Known"}

// policy lets the page load nothing, and run no script but its own. Arrows are placed by style attributes.
func policy() string {
	digest := sha256.Sum256([]byte(pageScript))
	return fmt.Sprintf("default-src 'none'; script-src 'sha256-%s'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'",
		base64.StdEncoding.EncodeToString(digest[:]))
}

// page is a report in the order in which it is read.
type page struct {
	*Report
	Subject, Tally string
	Settings       []fact
	Gaps           []gap
	Problems       []*pageCase
	Groups         []*group
	Figures        *loadPage
	Contents       *inspectionPage
}

func (r *Report) writeHTML(out io.Writer) error {
	p := page{Report: r, Subject: r.subject(), Tally: r.tally(), Settings: r.settings(), Gaps: r.gaps(), Figures: r.loadPage(), Contents: r.inspectionPage()}
	p.Problems, p.Groups = r.cases()
	var b bytes.Buffer
	if err := pageTemplate().Execute(&b, p); err != nil {
		return err
	}
	// Escaping leaves control characters in, and those that turn text around.
	w := bufio.NewWriter(out)
	for line := range strings.Lines(b.String()) {
		fmt.Fprintln(w, printable(strings.TrimSuffix(line, "\n")))
	}
	return w.Flush()
}
