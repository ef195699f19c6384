package main

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/spf13/cobra"
)

var reportSchema = sync.OnceValue(func() *jsonschema.Schema {
	return jsonschema.NewCompiler().MustCompile("../../docs/report.schema.json")
})

func fitsSchema(report []byte) error {
	document, err := jsonschema.UnmarshalJSON(bytes.NewReader(report))
	if err != nil {
		return err
	}
	return reportSchema().Validate(document)
}

func TestAStoredReportStillOpens(t *testing.T) {
	stored, _ := filepath.Abs("../../testdata/reports/format-1.json")
	b, err := os.ReadFile(stored)
	if err != nil || fitsSchema(b) != nil || fitsSchema(bytes.Replace(b, []byte(`"pass"`), []byte(`"fine"`), 1)) == nil {
		t.Fatal(err, fitsSchema(b))
	}
	failing := program(t, "run", "--fault", "map-wrong-tmgi", "--out", "it's here", "mcptt-connect/[1-4]")
	rerun := regexp.MustCompile(`rerun   (.*)`).FindStringSubmatch(finish(t, failing, exitFail))
	if want := `mbmslab run mcptt-connect/3 --fault map-wrong-tmgi --out 'it'\''s here` + string(filepath.Separator) + `rerun'`; rerun == nil || rerun[1] != want {
		t.Errorf("got %q, want %s", rerun, want)
	}
	dir := filepath.Join(failing.Dir, "it's here")
	for _, c := range []struct {
		old, new string
		code     int
		says     string
	}{
		{stored, dir, exitFail, "2 regressed, 0 fixed, 1 new"},
		{dir, stored, exitPass, "0 regressed, 2 fixed, 0 new, 1 gone"},
		{stored, filepath.Join(dir, "junit.xml"), exitBadInput, "junit.xml is not a report"},
	} {
		if output := finish(t, program(t, "report", "diff", c.old, c.new), c.code); !strings.Contains(output, c.says) {
			t.Errorf("want %s in\n%s", c.says, output)
		}
	}
}

func TestSuggestionsAndCompletion(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		args string
		code int
		says string
	}{
		{"rn", exitBadInput, "run"},
		{"report dif", exitBadInput, `did you mean "diff"?`},
		{"run --tagret x", exitBadInput, "did you mean --target?"},
		{"run -strict", exitBadInput, "did you mean --strict?"},
		{"traffic send --stream 1", exitBadInput, "did you mean --streams?"},
		{"run mcptt-conect", exitBadInput, `did you mean "mcptt-connect"?`},
		{"run late-entry", exitBadInput, `did you mean "mcptt-connect/late-entry"?`},
		{"run --fault map-wrong-tgmi", exitBadInput, `did you mean "map-wrong-tmgi"?`},
		{"version", exitPass, "mbmslab devel (go"},
		{"completion bash", exitPass, "complete "},
		{"__complete run sh", exitPass, "shared-bearer\nshared-call\n:"},
		{"__complete run mb2/ca", exitPass, "mb2/capacity\t"},
		{"__complete run --fault map", exitPass, "map-wrong-tmgi\t"},
		{"__complete init --role s", exitPass, "server\n"},
	} {
		if output := finish(t, program(t, strings.Fields(c.args)...), c.code); !strings.Contains(output, c.says) {
			t.Errorf("%s: want %q in %s", c.args, c.says, output)
		}
	}
}

func TestEveryCommandHasAnExample(t *testing.T) {
	var check func(*cobra.Command)
	check = func(c *cobra.Command) {
		if !strings.Contains(c.Example, c.CommandPath()) {
			t.Errorf("%s has none", c.CommandPath())
		}
		for _, below := range c.Commands() {
			check(below)
		}
	}
	check(rootCommand())
}
