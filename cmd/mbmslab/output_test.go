package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/target"
)

// writers returns a short use of each command that has --out.
func writers(t *testing.T) map[string][]string {
	source := program(t, "load", "--groups", "1", "--duration", "20ms", "--shard", "1/1")
	finish(t, source, exitPass, exitFail)
	shard := filepath.Join(source.Dir, "mbmslab-report")
	sink := newRig(t, target.BMSC).at(sparePort)
	return map[string][]string{
		"run":           {"run", "mcptt-connect/1"},
		"selftest":      {"selftest", "mcptt-connect/3"},
		"load":          {"load", "--groups", "1", "--duration", "20ms"},
		"inspect":       {"inspect", filepath.Join(shard, reportOf(t, source).Captures[0].Path)},
		"report merge":  {"report", "merge", shard},
		"traffic send":  {"traffic", "send", "--to", sink, "--duration", "20ms", "--pcap", "frames.pcap"},
		"traffic meter": {"traffic", "meter", "--listen", sink, "--duration", "20ms"},
	}
}

func TestEveryCommandChecksItsFolderFirstAndReplacesItsFilesWhole(t *testing.T) {
	for name, args := range writers(t) {
		t.Run(name, func(t *testing.T) {
			args := slices.Concat(args, []string{"--out", "out"})
			// A file in a folder's place stops root too.
			for _, obstacle := range []string{"out", "out/captures", "out/report.json/x"} {
				cmd := program(t, args...)
				put(t, filepath.Join(cmd.Dir, obstacle))
				if output := finish(t, cmd, exitBadInput); !strings.HasPrefix(output, "mbmslab: --out: ") {
					t.Errorf("with a file at %s: %s", obstacle, output)
				}
			}

			// A file that was written in place would show through its other name.
			cmd := program(t, args...)
			old, files := filepath.Join(cmd.Dir, "old"), []string{"out/report.json", "out/junit.xml", "out/captures/load.pcapng", "out/captures/mcptt-connect.pcapng", "frames.pcap"}
			put(t, old)
			put(t, filepath.Join(cmd.Dir, "out/captures/other"))
			for _, file := range files {
				if err := os.Link(old, filepath.Join(cmd.Dir, file)); err != nil {
					t.Skip(err)
				}
			}
			finish(t, cmd, exitPass, exitFail, exitNoVerdict)
			before, _ := os.ReadFile(old)
			report, _ := os.ReadFile(filepath.Join(cmd.Dir, files[0]))
			written, _ := filepath.Glob(filepath.Join(cmd.Dir, "out", "*"))
			if string(before) != "old" || !strings.HasSuffix(string(report), "}\n") || slices.ContainsFunc(written, func(f string) bool { return strings.HasSuffix(f, ".tmp") }) {
				t.Errorf("the old file has %.20q, the report %.20q, and the folder %q", before, report, written)
			}
		})
	}
}

func put(t *testing.T, path string) {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil || os.WriteFile(path, []byte("old"), 0o666) != nil {
		t.Fatal(path, err)
	}
}
