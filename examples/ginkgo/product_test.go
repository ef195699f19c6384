// A vendor's own Ginkgo suite, with mbmslab's specs in it. Copy it into a module
// that has `replace github.com/mbmslab/mbmslab => PATH/OF/THE/CLONE`, and run:
//
//	TARGET=mine.yaml go test
//
// With no TARGET it judges the built-in roles.
package product_test

import (
	"os"
	"testing"

	"github.com/onsi/ginkgo/v2"

	"github.com/mbmslab/mbmslab/reports"
	"github.com/mbmslab/mbmslab/suites"
)

func TestProduct(t *testing.T) {
	dir := t.ArtifactDir() // which `go test -artifacts` keeps
	report, err := suites.Describe(t.Context(), suites.Options{
		Target: os.Getenv("TARGET"), KnownFailures: os.Getenv("KNOWN_FAILURES"), Patterns: []string{"mcptt-connect/[1-6]"}, Dir: dir,
	})
	if err != nil {
		t.Fatal(err)
	}

	ginkgo.RunSpecs(t, "My product") // with your own specs too

	r := report()
	if err := r.Save(dir); err != nil {
		t.Error(err)
	}
	if r.Verdict != reports.Pass {
		t.Errorf("the verdict is %s %s", r.Verdict, r.Reason)
	}
}
