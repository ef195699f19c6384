package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/mbmslab/mbmslab/reports"
	"github.com/mbmslab/mbmslab/traffic"
)

func mergeCommand() *cobra.Command {
	var dir string
	command := &cobra.Command{
		Use:     "merge REPORT...",
		Short:   "Add up the reports of all shards of a load, and judge the sum",
		Long:    "Add up the reports of all shards of a load, and judge the sum.\n\nA REPORT is a shard's output folder, or its report.json.",
		Example: "  mbmslab report merge shard-1 shard-2 shard-3 --out merged",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(_ *cobra.Command, paths []string) error {
			var shards []*reports.Report
			for _, path := range paths {
				shard, err := readShard(path, dir)
				if err != nil {
					return err
				}
				shards = append(shards, shard)
			}
			merged, err := traffic.Merge(shards)
			if err != nil {
				return err
			} else if err := checkOutput(dir); err != nil {
				return err
			}
			return inThisNetwork(dir, func(context.Context, reports.Terminal) (*reports.Report, error) { return merged, nil })
		},
	}
	addOutFlag(command, &dir)
	return command
}

// readShard refuses the report that the merged one, in the folder out, would replace.
func readShard(path, out string) (*reports.Report, error) {
	r, path, err := readReport(path)
	if err != nil {
		return nil, err
	}
	source, _ := os.Stat(path)
	if target, err := os.Stat(filepath.Join(out, reportName)); err == nil && os.SameFile(source, target) {
		return nil, fmt.Errorf("%s would be replaced by the merged report; give another --out", path)
	}
	return r, nil
}
