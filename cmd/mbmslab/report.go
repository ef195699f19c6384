package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/mbmslab/mbmslab/reports"
)

const reportName = "report.json"

func reportCommand() *cobra.Command {
	return group("report", "Work on the reports of earlier runs", diffCommand(), mergeCommand())
}

// readReport takes a file, or the folder that has it, and returns the file's path too.
func readReport(path string) (*reports.Report, string, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path = filepath.Join(path, reportName)
	}
	b, err := os.ReadFile(path)
	if err != nil {
		return nil, path, err
	}
	var r reports.Report
	switch err := json.Unmarshal(bytes.TrimPrefix(b, []byte("\ufeff")), &r); {
	case r.Format > reports.Format:
		return nil, path, fmt.Errorf("%s has format %d, need %d; it takes a newer mbmslab", path, r.Format, reports.Format)
	case err != nil:
		return nil, path, fmt.Errorf("%s is not a report: %w", path, err)
	case r.Format < 1 || r.Verdict == "":
		return nil, path, fmt.Errorf("%s is not a report: it lacks format or verdict", path)
	}
	return &r, path, nil
}
