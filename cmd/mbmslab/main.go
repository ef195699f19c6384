// Command mbmslab tests mission-critical group calls over MBMS, for conformance and under load.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mbmslab/mbmslab/internal/netns"
	"github.com/mbmslab/mbmslab/reports"
)

// The exit codes.
const (
	exitPass      = 0
	exitFail      = 1
	exitBadInput  = 2
	exitNoVerdict = 3
)

// exit ends the program with a code of its own. Any other error is bad input.
type exit struct {
	code  int
	cause error // nil if all has been said
}

func (e exit) Error() string { return fmt.Sprint(e.cause) }

func main() { os.Exit(run(os.Args[1:])) }

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "mbmslab",
		Short: "Conformance and load tests for 3GPP mission-critical group calls over MBMS",
		Long: `Conformance and load tests for 3GPP mission-critical group calls over MBMS.

Exit codes: 0 all passed, 1 something failed, 2 bad input, 3 no verdict.`,
		Example: `  mbmslab run                               judge the built-in roles
  mbmslab init --role server > mine.yaml    describe your own product
  mbmslab run --target mine.yaml            and judge that
  mbmslab load --groups 200 --duration 5s   measure 200 calls`,
		Version:       reports.New("").Tool.Version,
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.AddCommand(
		listCommand(), runCommand(), selftestCommand(), initCommand(), serveCommand(), inspectCommand(),
		loadCommand(), trafficCommand(), reportCommand(), versionCommand(),
	)
	root.SetFlagErrorFunc(suggestFlag)
	completeValues(root)
	return root
}

func run(args []string) int {
	root := rootCommand()
	root.SetArgs(args)
	command, err := root.ExecuteC()
	if err == nil {
		return exitPass
	}
	e, ok := errors.AsType[exit](err)
	if !ok {
		fmt.Fprintf(os.Stderr, "mbmslab: %v\nSee `%s --help`.\n", err, command.CommandPath())
		return exitBadInput
	}
	if e.cause != nil {
		fmt.Fprintln(os.Stderr, "mbmslab:", e.cause)
	}
	return e.code
}

// inLab runs a job in a private network namespace, if one can be had, and
// turns its report into files, a summary and an exit code.
func inLab(dir string, job labJob) error {
	if err := checkOutput(dir); err != nil {
		return err
	}
	netns.Enter()
	return inThisNetwork(dir, job)
}

type labJob = func(context.Context, reports.Terminal) (*reports.Report, error)

// inThisNetwork is inLab for a job that must reach a target. With no folder it writes no files.
func inThisNetwork(dir string, job labJob) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	// `| head` must not cost the report. Ignoring the signal would pass that on to a control command.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	// A run that is killed must not leave an old verdict beside its new captures.
	if dir != "" {
		if err := checkOutput(dir); err != nil {
			return err
		} else if err := reports.Remove(dir); err != nil {
			return fmt.Errorf("--out: %w", err)
		}
	}
	terminal := reports.Terminal{Out: os.Stdout, Dir: dir, Color: wantsColor()}
	report, err := job(ctx, terminal)
	if err != nil {
		return exit{exitNoVerdict, err}
	}
	var saveErr error
	if dir != "" {
		saveErr = report.Save(dir)
	}
	terminal.Summary(report)
	switch {
	case saveErr != nil:
		return exit{exitNoVerdict, saveErr}
	case report.Verdict == reports.Fail:
		return exit{code: exitFail}
	case report.Verdict != reports.Pass:
		return exit{code: exitNoVerdict}
	}
	return nil
}
