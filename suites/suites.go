// Package suites holds the conformance specs: one Ginkgo It for each numbered
// step of a 3GPP procedure, and one for each of its variants.
package suites

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/onsi/ginkgo/v2"
	"github.com/onsi/ginkgo/v2/formatter"

	"github.com/mbmslab/mbmslab/internal/fault"
	"github.com/mbmslab/mbmslab/internal/known"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/spec"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/reports"
)

var catalog = spec.Catalog{
	{Name: "mcptt-connect", Clause: "TS 23.379 10.10.4.2.1", Define: mcpttConnect},
	{Name: "mcvideo-connect", Clause: "TS 23.281 7.10.4.2.1", Define: mcvideoConnect},
	{Name: "shared-bearer", Clause: "TS 23.280 10.7.3.9.2.1", Define: sharedBearer},
	{Name: "shared-call", Clause: "TS 23.280 10.7.3.9.2.2", Define: sharedCall},
	{Name: "controlling-role", Clause: "TS 23.280 10.x.3.y.2", Note: "follows an earlier draft of TS 23.280 10.7.3.9, not the published text", Define: controllingRole},
	{Name: "mbsfn-continuity", Clause: "TS 23.280 10.7.3.7.2", Define: mbsfnContinuity},
	{Name: "bearer-lifecycle", Clause: "TS 23.280 10.7.3", Define: bearerLifecycle},
	{Name: "client-entry", Clause: "TS 24.379", Define: clientEntry},
	{Name: "mb2", Clause: "TS 29.468", Define: mb2},
}

// List returns the steps and variants that any pattern matches; with no
// pattern, all. A pattern is an ID, a procedure's name, or a glob over either.
// One that matches nothing is an error.
func List(patterns ...string) ([]reports.Check, error) { return catalog.Select(patterns...) }

// Options describe a run.
type Options struct {
	Patterns []string // as for List
	Dir      string   // where captures go; with none, they are not written
	Strict   bool     // a warning fails its step
	Fault    string   // the name of a fault to seed
	// Target is the path of a target file. With none, the built-in roles are judged.
	Target string
	// KnownFailures is the path of a list of the steps that may fail.
	KnownFailures string
	// Progress, if set, is called with each result as it is known.
	Progress func(reports.Step)
}

// Validate says whether Run would refuse the options.
func (o Options) Validate() error {
	_, _, err := o.resolve()
	return err
}

func (o Options) resolve() (options spec.Options, failures known.List, err error) {
	options = spec.Options{Dir: o.Dir, Strict: o.Strict, Done: o.Progress, Rerun: o.rerun}
	if o.Fault != "" && o.Target != "" {
		return options, nil, errors.New("a fault is seeded in the built-in roles, so it does not go with a target")
	}
	if o.Fault != "" {
		f, err := fault.Named(o.Fault)
		if err != nil {
			return options, nil, err
		}
		if options.Prepare = f.Seed; len(o.Patterns) == 0 {
			o.Patterns = []string{f.Step}
		}
	} else if o.Target != "" {
		t, err := target.Read(o.Target)
		if err != nil {
			return options, nil, err
		}
		options.Product = lab.NewProduct(t)
	}
	if o.KnownFailures != "" {
		if failures, err = known.Read(o.KnownFailures); err != nil {
			return options, nil, err
		}
		options.Known = failures.Reason
	}
	options.Checks, err = catalog.Select(o.Patterns...)
	return options, failures, err
}

// rerun names a folder of its own, so that the evidence of the whole run stays.
func (o Options) rerun(id string) string {
	words := []string{"mbmslab", "run", id}
	for _, flag := range [][2]string{{"--target", o.Target}, {"--fault", o.Fault}, {"--out", filepath.Join(o.Dir, "rerun")}} {
		if flag[1] != "" {
			words = append(words, flag[0], forShell(flag[1]))
		}
	}
	if o.Strict {
		words = append(words, "--strict")
	}
	return strings.Join(words, " ")
}

var plainWord = regexp.MustCompile(`^[\w./:@+-]+$`)

func forShell(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

// Run runs the specs. Ginkgo runs one suite in a process, so a program can call
// Run or Selftest once. A Ginkgo suite calls Describe in their place.
func Run(ctx context.Context, o Options) (*reports.Report, error) {
	options, failures, err := o.resolve()
	if err != nil {
		return nil, err
	}
	var report func() *reports.Report
	if err := runSpecs(func() { report = o.describe(ctx, options, failures) }); err != nil {
		return nil, err
	}
	return report(), nil
}

// Describe adds the specs to the caller's Ginkgo suite: an It for each check
// that applies. Call report after they have run, in the same process.
func Describe(ctx context.Context, o Options) (report func() *reports.Report, err error) {
	options, failures, err := o.resolve()
	if err != nil {
		return nil, err
	}
	return o.describe(ctx, options, failures), nil
}

func (o Options) describe(ctx context.Context, options spec.Options, failures known.List) func() *reports.Report {
	r := lab.NewReport("run")
	if r.Strict, r.SeededFault = o.Strict, o.Fault; options.Product != nil {
		options.Product.Describe(r)
	}
	pass := catalog.Describe(ctx, options)
	return sync.OnceValue(func() *reports.Report {
		pass.Close()
		all, _ := List()
		r.Steps, r.KnownFailures = pass.Results, failures.Review(all, pass.Results)
		if pass.Unreachable != nil {
			r.Reason = pass.Unreachable.Error()
		} else if !slices.ContainsFunc(r.Steps, func(s reports.Step) bool { return s.Verdict != reports.NotApplicable }) {
			r.Reason = "none of the selected steps applies to the target"
		}
		conclude(ctx, r, pass)
		return r
	})
}

// selftestWait is short because some faults are caught by waiting in vain.
const selftestWait = 2 * time.Second

// Selftest seeds each fault whose step a pattern matches, and reports whether
// that step, and none before it, fails. progress may be nil.
func Selftest(ctx context.Context, patterns []string, dir string, progress func(reports.Fault)) (*reports.Report, error) {
	checks, err := catalog.Select(patterns...)
	if err != nil {
		return nil, err
	}
	waits := spec.DefaultWaits
	waits.Message = selftestWait
	report := lab.NewReport("selftest")
	var faults []fault.Fault
	var passes []*spec.Pass
	if err := runSpecs(func() {
		for _, check := range checks {
			for _, f := range fault.CaughtBy(check.ID) {
				options := spec.Options{Checks: []reports.Check{check}, Label: f.Name, Dir: dir, Waits: waits, Prepare: f.Seed}
				if progress != nil {
					options.Done = func(s reports.Step) { progress(faultResult(f, s)) }
				}
				faults, passes = append(faults, f), append(passes, catalog.Describe(ctx, options))
			}
		}
	}); err != nil {
		return nil, err
	}
	for i, f := range faults {
		report.Faults = append(report.Faults, faultResult(f, passes[i].Results[0]))
	}
	conclude(ctx, report, passes...)
	return report, nil
}

// faultResult relies on a step not being run once one before it has failed.
func faultResult(f fault.Fault, s reports.Step) reports.Fault {
	return reports.Fault{Name: f.Name, Description: f.Description, Step: f.Step, Caught: s.Verdict == reports.Fail, Result: s}
}

func conclude(ctx context.Context, report *reports.Report, passes ...*spec.Pass) {
	var errs []error
	for _, p := range passes {
		report.Captures, errs = append(report.Captures, p.Captures...), append(errs, p.Err)
	}
	if err := errors.Join(errs...); err != nil {
		report.Reason = fmt.Sprint("evidence is missing: ", err)
	}
	if ctx.Err() != nil {
		report.Reason = reports.Interrupted
	}
	report.Conclude()
}

var ran atomic.Bool

type ignoreFailure struct{}

func (ignoreFailure) Fail() {}

// runSpecs runs what register describes, in that order and in silence: the report is the result.
func runSpecs(register func()) error {
	if ran.Swap(true) {
		return errors.New("the suites have already run in this process")
	}
	// Ginkgo shuffles top-level containers, so there is just one.
	ginkgo.Describe("mbmslab", register)
	formatter.ColorableStdOut = io.Discard
	suite, reporter := ginkgo.GinkgoConfiguration()
	// Each wait has a limit of its own, and a person at the prompt has none.
	suite.Timeout, suite.GracePeriod = math.MaxInt64/2, time.Hour
	ginkgo.RunSpecs(ignoreFailure{}, "mbmslab", suite, reporter)
	return nil
}
