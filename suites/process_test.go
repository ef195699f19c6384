package suites

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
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
	binary, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	child := exec.CommandContext(t.Context(), binary, "-test.v", "-test.run=^"+strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^")+"$")
	child.Env = append(os.Environ(), mark+"="+t.Name(), "GOGC=400") // it is brief, and makes much garbage
	if out, err := child.CombinedOutput(); err != nil || !strings.Contains(string(out), "--- PASS: "+t.Name()+" ") {
		t.Errorf("%v\n%s", err, out)
	}
}

// processes runs subtests inOwnProcess, more at once than t.Parallel would: a suite mostly waits.
type processes struct {
	t       *testing.T
	running sync.WaitGroup
}

var processSlots = make(chan struct{}, 4)

func (p *processes) run(name string, body func(*testing.T)) {
	p.running.Go(func() {
		processSlots <- struct{}{}
		defer func() { <-processSlots }()
		p.t.Run(name, func(t *testing.T) { inOwnProcess(t, func() { body(t) }) })
	})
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
