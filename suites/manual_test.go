package suites

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/fault"
)

var update = flag.Bool("update", false, "rewrite the tables in docs/checks.md")

func TestTheManualListsEveryCheck(t *testing.T) {
	const path, mark = "../docs/checks.md", "-->\n"
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	introduction, tables, _ := strings.Cut(string(page), mark)
	var want strings.Builder
	for _, p := range catalog {
		fmt.Fprintf(&want, "\n## %s: %s\n\n| Step | ID | Judges | The role… | Faults |\n|---|---|---|---|---|\n", p.Name, p.Clause)
		checks, _ := List(p.Name)
		for _, c := range checks {
			var faults []string
			for _, f := range fault.CaughtBy(c.ID) {
				faults = append(faults, fmt.Sprintf("`%s`: %s", f.Name, f.Description))
			}
			step := strings.TrimPrefix(c.ID, p.Name+"/")
			if c.Clause != p.Clause {
				step = strings.TrimPrefix(c.Clause, p.Clause+" ")
			} else if step[0] > '9' {
				step = "variant"
			}
			fmt.Fprintf(&want, "| %s | `%s` | %s | %s | %s |\n", step, c.ID, c.Judges, c.Title, strings.Join(faults, "<br>"))
		}
	}
	if *update {
		if err := os.WriteFile(path, []byte(introduction+mark+want.String()), 0o666); err != nil {
			t.Fatal(err)
		}
	} else if tables != want.String() {
		t.Error("docs/checks.md differs from `mbmslab list`; run `go test ./suites -run TestTheManual -update`")
	}
}
