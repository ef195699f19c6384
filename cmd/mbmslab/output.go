package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
)

func addOutFlag(command *cobra.Command, dir *string) {
	command.Flags().StringVar(dir, "out", "mbmslab-report", "write the reports and captures into `DIR`")
}

// checkOutput finds a folder that cannot be written before the run, not after it.
func checkOutput(dir string) error {
	if dir == "" {
		return errors.New("--out is empty")
	}
	for _, folder := range []string{dir, filepath.Join(dir, "captures")} {
		if err := os.MkdirAll(folder, 0o777); err != nil {
			return fmt.Errorf("--out: %w", err)
		}
		probe, err := os.CreateTemp(folder, ".probe")
		if err != nil {
			return fmt.Errorf("--out: cannot write in %s: %w", folder, errors.Unwrap(err))
		}
		if err := errors.Join(probe.Close(), os.Remove(probe.Name())); err != nil {
			return fmt.Errorf("--out: %w", err)
		}
	}
	return nil
}

func wantsColor() bool {
	info, err := os.Stdout.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0 && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
}
