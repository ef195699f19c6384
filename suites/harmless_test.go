package suites

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/mbmslab/mbmslab/internal/fault"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/reports"
)

// mutated returns a pass over the steps, and over those before them in their cases.
func mutated(t *testing.T, steps []string, mutations []fault.Mutation, changed func(fault.Mutation)) spec.Options {
	var patterns []string
	for _, id := range steps {
		if procedure, name, _ := strings.Cut(id, "/"); name != "" && name[0] <= '9' {
			id = procedure + "/[0-9]*"
		}
		patterns = append(patterns, id)
	}
	checks, err := List(patterns...)
	if err != nil {
		t.Fatal(err)
	}
	return spec.Options{Checks: checks, Prepare: func(l *lab.Lab) { fault.Mutate(l, mutations, changed) }}
}

// wantPasses wants each step to pass, with no other warning than one that holds warning, and that at least once.
func wantPasses(t *testing.T, under string, steps []reports.Step, warning string) {
	promised := func(f reports.Finding) bool { return warning != "" && strings.Contains(f.Want, warning) }
	warned := warning == ""
	for _, s := range steps {
		warned = warned || slices.ContainsFunc(s.Findings, promised)
		if others := slices.DeleteFunc(s.Findings, promised); s.BlockedBy == "" && (s.Verdict != reports.Pass || len(others) > 0) {
			t.Errorf("under %s, %s: %s %s %v", under, s.ID, s.Verdict, s.Reason, others)
		}
	}
	if !warned {
		t.Errorf("under %s, no step warned of %q", under, warning)
	}
}

func kindsOfMutation() (kinds [][]fault.Mutation) {
	for _, m := range fault.Harmless() {
		if len(kinds) == 0 || kinds[len(kinds)-1][0].Kind != m.Kind {
			kinds = append(kinds, nil)
		}
		kinds[len(kinds)-1] = append(kinds[len(kinds)-1], m)
	}
	return kinds
}

func TestEachHarmlessMutationPasses(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	each := processes{t: t}
	defer each.running.Wait()
	for _, kind := range kindsOfMutation() {
		each.run(kind[0].Kind, func(t *testing.T) {
			var passes []spec.Options
			var changed sync.Map
			for _, m := range kind {
				passes = append(passes, mutated(t, m.Steps, []fault.Mutation{m}, func(m fault.Mutation) { changed.Store(m.Name, true) }))
			}
			for i, steps := range resultsOf(t, catalog, passes...) {
				wantPasses(t, kind[i].Name, steps, kind[i].Warning)
				if _, ok := changed.Load(kind[i].Name); !ok {
					t.Errorf("%s changed no message", kind[i].Name)
				}
			}
		})
	}
}

func TestAllHarmlessMutationsPassTogether(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	each := processes{t: t}
	defer each.running.Wait()
	silent := slices.DeleteFunc(fault.Harmless(), func(m fault.Mutation) bool { return m.Warning != "" })
	for _, p := range catalog {
		each.run(p.Name, func(t *testing.T) {
			var changed atomic.Bool
			steps := resultsOf(t, catalog, mutated(t, []string{p.Name}, silent, func(fault.Mutation) { changed.Store(true) }))
			if wantPasses(t, "all", steps[0], ""); !changed.Load() {
				t.Error("no message was changed")
			}
		})
	}
}

func TestTheManualListsEveryMutation(t *testing.T) {
	page, err := os.ReadFile("../docs/protocols.md")
	if err != nil {
		t.Fatal(err)
	}
	table := "| Kind | Mutations |\n|---|---|\n"
	for _, kind := range kindsOfMutation() {
		var names []string
		for _, m := range kind {
			if names = append(names, "`"+m.Name+"`"); m.Warning != "" {
				names[len(names)-1] += " (warns)"
			}
		}
		table += fmt.Sprintf("| %s | %s |\n", kind[0].Kind, strings.Join(names, ", "))
	}
	if !strings.Contains(string(page), table) {
		t.Errorf("docs/protocols.md needs this table:\n%s", table)
	}
}

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("a further pass over the suites")
	}
}
