package known

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/mbmslab/mbmslab/reports"
)

func FuzzRead(f *testing.F) {
	f.Add([]byte("format: 1\nknown_failures:\n  - id: mcptt-connect/[1-5]\n    reason: ticket 1\n  - {id: 'mb2*', reason: \"ticket 2\"}\n"))
	file := filepath.Join(f.TempDir(), "known.yaml")
	f.Fuzz(func(t *testing.T, b []byte) {
		if err := os.WriteFile(file, b, 0o666); err != nil {
			t.Fatal(err)
		}
		list, err := Read(file)
		if err != nil {
			return
		}
		check := reports.Check{ID: "mcptt-connect/5"}
		for _, e := range list.Review([]reports.Check{check}, []reports.Step{{Check: check, Verdict: reports.Pass}}) {
			if e.ID == "" || e.Reason == "" || e.Stale == "" { // the only step passes, so no entry holds
				t.Fatalf("got %+v", e)
			}
		}
	})
}
