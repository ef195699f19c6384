package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/mbmslab/mbmslab/reports"
)

func diffCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "diff OLD NEW",
		Short: "Show what has regressed, been fixed or come in between two reports",
		Long: `Show what has regressed, been fixed or come in between two reports, and how load figures have changed.

Each is an output folder, or its report.json. The exit code is 1 if a step or a
load limit that passed has failed, or has no verdict.`,
		Example: "  mbmslab report diff last-release/ mbmslab-report/",
		Args:    cobra.ExactArgs(2),
		RunE: func(_ *cobra.Command, paths []string) error {
			older, _, err := readReport(paths[0])
			if err != nil {
				return err
			}
			newer, _, err := readReport(paths[1])
			if err != nil {
				return err
			} else if (reports.Terminal{Out: os.Stdout, Color: wantsColor()}).Diff(older, newer) {
				return exit{code: exitFail}
			}
			return nil
		},
	}
}
