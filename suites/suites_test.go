package suites

import (
	"testing"

	"github.com/onsi/ginkgo/v2"
	"go.uber.org/goleak"

	"github.com/mbmslab/mbmslab/internal/fault"
	"github.com/mbmslab/mbmslab/internal/netns"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/reports"
)

func TestMain(m *testing.M) {
	netns.Enter()
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("github.com/onsi/ginkgo/v2/internal/interrupt_handler.(*InterruptHandler).registerForInterrupts.func2"))
}

// TestSpecs is strict, since the built-in roles have no excuse for a warning.
func TestSpecs(t *testing.T) {
	all, err := List()
	if err != nil {
		t.Fatal(err)
	}
	var passes []*spec.Pass
	ginkgo.Describe("built in", func() {
		passes = append(passes, catalog.Describe(t.Context(), spec.Options{Checks: all, Strict: true}))
	})
	ginkgo.RunSpecs(t, "mbmslab")
	for _, p := range passes {
		for _, s := range p.Results {
			if s.Verdict != reports.Pass && s.Reason != reports.Interrupted { // Ginkgo's own filters leave steps unrun
				t.Errorf("%s: %s %s %v", s.ID, s.Verdict, s.Reason, s.Findings)
			}
		}
	}
}

func TestEveryCheckHasAFault(t *testing.T) {
	all, _ := List()
	for _, check := range all {
		if len(fault.CaughtBy(check.ID)) == 0 {
			t.Errorf("%s has no fault to catch", check.ID)
		}
	}
	names := map[string]bool{}
	for _, f := range fault.All() {
		if checks, _ := List(f.Step); len(checks) != 1 || names[f.Name] {
			t.Errorf("fault %s: its name is taken, or %s is no step", f.Name, f.Step)
		}
		names[f.Name] = true
	}
}

func TestPatterns(t *testing.T) {
	for pattern, want := range map[string]int{
		"mcptt-connect": 17, "mcptt-*": 17, "mcptt-connect/*": 17, "mcptt-connect/?": 6, "mcptt-connect/[1-3]": 3, "mcptt-connect/5": 1, "mcptt*map": 3,
		"mcvideo-connect": 20, "shared-bearer": 22, "shared-call": 19, "controlling-role": 25, "mbsfn-continuity": 18, "*/[0-9]*": 70, "*-*/[a-z]*": 51 + 16 + 6,
		"client-entry": 6, "mb2": 21,
		"mcptt": 0, "mcptt-connect/7": 0, "": 0, "[": 0,
	} {
		if got, err := List(pattern); len(got) != want || (err != nil) != (want == 0) {
			t.Errorf("%q: got %d, %v; want %d", pattern, len(got), err, want)
		}
	}
	if _, err := List("mcptt-connect", "typo"); err == nil {
		t.Error("a pattern that matches nothing was passed over")
	}
}
