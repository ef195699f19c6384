package suites

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/reports"
)

// inOwnProcess runs a test's body in a new process, since Ginkgo runs one suite in each.
func inOwnProcess(t *testing.T, body func()) {
	const mark = "MBMSLAB_TEST_PROCESS"
	if os.Getenv(mark) == t.Name() {
		body()
		return
	}
	t.Parallel()
	binary, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	child := exec.CommandContext(t.Context(), binary, "-test.v", "-test.run=^"+strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^")+"$")
	child.Env = append(os.Environ(), mark+"="+t.Name())
	if out, err := child.CombinedOutput(); err != nil || !strings.Contains(string(out), "--- PASS: "+t.Name()+" ") {
		t.Errorf("%v\n%s", err, out)
	}
}

// resultsOf runs passes in silence, and returns the steps of each. It is for use within inOwnProcess.
func resultsOf(t *testing.T, c spec.Catalog, passes ...spec.Options) (results [][]reports.Step) {
	var described []*spec.Pass
	if err := runSpecs(func() {
		for _, options := range passes {
			described = append(described, c.Describe(t.Context(), options))
		}
	}); err != nil {
		t.Fatal(err)
	}
	for _, p := range described {
		results = append(results, p.Results)
	}
	return results
}
