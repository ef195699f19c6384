package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mbmslab/mbmslab/internal/capture"
	"github.com/mbmslab/mbmslab/internal/inspect"
	"github.com/mbmslab/mbmslab/reports"
)

func inspectCommand() *cobra.Command {
	var asJSON bool
	var dir string
	command := &cobra.Command{
		Use:   "inspect CAPTURE",
		Short: "Decode and check the SIP, MB2, media control and RTP in a pcap or pcapng file",
		Long: `Decode and check the SIP, MB2, media control and RTP in a pcap or pcapng file.

CAPTURE may be compressed with gzip, and - is standard input. No ports need be named.`,
		Example: `  mbmslab inspect call.pcapng
  mbmslab inspect call.pcap.gz --json | jq '.streams[] | select(.lost > 0)'
  tcpdump -i any -U -c 10000 -w - | mbmslab inspect - --out evidence`,
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			if command.Flags().Changed("out") {
				// A file that cannot be read must not leave an old verdict behind.
				if err := checkOutput(dir); err != nil {
					return err
				} else if err := reports.Remove(dir); err != nil {
					return fmt.Errorf("--out: %w", err)
				}
				signal.Ignore(syscall.SIGPIPE) // `| head` must not cost the report
			}
			return inspectFile(args[0], dir, asJSON)
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print the messages, streams and findings as one JSON object")
	// With no default, a look at a run's capture does not replace that run's report.
	command.Flags().StringVar(&dir, "out", "", "also write the reports into `DIR`")
	return command
}

func openCapture(name string) (*os.File, error) {
	if name != "-" {
		return os.Open(name)
	}
	if info, err := os.Stdin.Stat(); err == nil && info.Mode()&os.ModeCharDevice != 0 {
		return nil, errors.New("standard input is no file or pipe; try `tcpdump -w - | mbmslab inspect -`")
	}
	return os.Stdin, nil
}

func inspectFile(name, dir string, asJSON bool) error {
	file, err := openCapture(name)
	if err != nil {
		return exit{exitBadInput, err}
	}
	defer file.Close()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	out := bufio.NewWriterSize(os.Stdout, 64<<10)
	frames, err := capture.Open(flushingReader{interruptible(ctx, file), out})
	if ctx.Err() != nil {
		return exit{exitNoVerdict, errors.New(reports.Interrupted)}
	} else if err != nil {
		return exit{exitBadInput, fmt.Errorf("%s: %w", name, err)}
	}

	terminal := reports.Terminal{Out: out, Dir: dir, Color: wantsColor()}
	list, finish := terminal.Message, func(r *reports.Report) error { terminal.Inspection(r); return nil }
	if asJSON {
		document := inspect.NewJSON(out)
		list, finish = document.Message, document.Finish
	}
	report, readErr := inspect.Run(ctx, frames, list)
	if file != os.Stdin {
		report.Inspection.File = filepath.Base(name)
	}
	var saveErr error
	if dir != "" {
		saveErr = report.Save(dir)
	}
	printErr := cmp.Or(finish(report), out.Flush())
	switch {
	case saveErr != nil:
		return exit{exitNoVerdict, saveErr}
	case printErr != nil && !errors.Is(printErr, syscall.EPIPE):
		return exit{exitNoVerdict, printErr}
	case report.Verdict == reports.Fail:
		return exit{code: exitFail}
	case readErr != nil:
		return exit{exitBadInput, fmt.Errorf("%s: %w", name, readErr)}
	case report.Verdict != reports.Pass:
		return exit{code: exitNoVerdict}
	}
	return nil
}

// interruptible returns a reader that ends with ctx, even while a pipe is silent.
func interruptible(ctx context.Context, file io.Reader) io.Reader {
	r, w := io.Pipe()
	context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })
	go func() {
		_, err := bufio.NewReaderSize(struct{ io.Reader }{file}, 256<<10).WriteTo(w)
		w.CloseWithError(err)
	}()
	return r
}

// flushingReader shows what has been found before it waits for more of a live capture.
type flushingReader struct {
	in  io.Reader
	out *bufio.Writer
}

func (r flushingReader) Read(b []byte) (int, error) {
	_ = r.out.Flush() // the last flush returns the error again
	return r.in.Read(b)
}
