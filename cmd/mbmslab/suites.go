package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/mbmslab/mbmslab/reports"
	"github.com/mbmslab/mbmslab/suites"
)

const patternHelp = "A PATTERN is an ID, a procedure's name, or a glob over either. With none, all are taken."

func listCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:               "list [PATTERN...]",
		Short:             "List the steps and variants, with their clauses and the roles that they judge",
		Long:              "List the steps and variants, with their clauses and the roles that they judge.\n\n" + patternHelp,
		Example:           "  mbmslab list 'mcptt-connect/*map'",
		ValidArgsFunction: completePatterns,
		RunE: func(_ *cobra.Command, patterns []string) error {
			checks, err := suites.List(patterns...)
			if err != nil {
				return err
			}
			if asJSON {
				encoder := json.NewEncoder(os.Stdout)
				encoder.SetIndent("", "  ")
				return encoder.Encode(checks)
			}
			table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
			for _, c := range checks {
				fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", c.ID, c.Clause, c.Judges, c.Title)
			}
			return table.Flush()
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print a JSON array")
	return command
}

func runCommand() *cobra.Command {
	var options suites.Options
	command := &cobra.Command{
		Use:   "run [PATTERN...]",
		Short: "Run the conformance suites against a product, or against the built-in roles",
		Long:  "Run the conformance suites against a product, or against the built-in roles.\n\n" + patternHelp,
		Example: `  mbmslab run
  mbmslab run mcptt-connect/5 --out /tmp/evidence
  mbmslab run --fault map-wrong-tmgi
  mbmslab run --target mine.yaml --known-failures known.yaml`,
		ValidArgsFunction: completePatterns,
		RunE: func(command *cobra.Command, patterns []string) error {
			options.Patterns = patterns
			if err := refuseEmpty(command, "target", "known-failures"); err != nil {
				return err
			}
			if err := options.Validate(); err != nil {
				return err
			}
			within := inLab
			if options.Target != "" {
				within = inThisNetwork
			}
			return within(options.Dir, func(ctx context.Context, terminal reports.Terminal) (*reports.Report, error) {
				options.Progress = terminal.Step
				return suites.Run(ctx, options)
			})
		},
	}
	addOutFlag(command, &options.Dir)
	command.Flags().StringVar(&options.Target, "target", "", "judge the product that `FILE` describes; init prints one")
	command.Flags().StringVar(&options.KnownFailures, "known-failures", "", "let the steps that `FILE` lists fail")
	command.Flags().BoolVar(&options.Strict, "strict", false, "fail a step on a warning too")
	command.Flags().StringVar(&options.Fault, "fault", "", "seed the fault `NAME`, to see what a failure looks like")
	return command
}

func selftestCommand() *cobra.Command {
	var dir string
	command := &cobra.Command{
		Use:               "selftest [PATTERN...]",
		Short:             "Seed each fault, and show the step that catches it",
		Long:              "Seed each fault, and show the step that catches it.\n\n" + patternHelp,
		Example:           "  mbmslab selftest mcptt-connect/3",
		ValidArgsFunction: completePatterns,
		RunE: func(_ *cobra.Command, patterns []string) error {
			if _, err := suites.List(patterns...); err != nil {
				return err
			}
			return inLab(dir, func(ctx context.Context, terminal reports.Terminal) (*reports.Report, error) {
				return suites.Selftest(ctx, patterns, dir, terminal.Fault)
			})
		},
	}
	addOutFlag(command, &dir)
	return command
}
