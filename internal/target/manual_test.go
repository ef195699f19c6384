package target

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the table of features in docs/target.md")

func TestTheManualListsEveryFeature(t *testing.T) {
	const path = "../../docs/target.md"
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	table := "<!-- features -->\n| Feature | Of | Basic | The product has or does this |\n|---|---|---|---|\n"
	for _, m := range meanings {
		kinds := strings.ReplaceAll(strings.Trim(fmt.Sprint(m.Of), "[]"), " ", ", ")
		table += fmt.Sprintf("| `%s` | %s | %s | %s |\n", m.Feature, kinds, map[bool]string{true: "yes"}[m.Basic], m.Text)
	}
	want := regexp.MustCompile(`<!-- features -->\n(\|.*\n)*`).ReplaceAllLiteralString(string(page), table)
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o666); err != nil {
			t.Fatal(err)
		}
	} else if want != string(page) || !strings.Contains(want, table) {
		t.Error("docs/target.md differs from the features; run `go test ./internal/target -run TestTheManual -update`")
	}
}
