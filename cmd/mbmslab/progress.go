package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/mbmslab/mbmslab/reports"
	"github.com/mbmslab/mbmslab/traffic"
)

// progress shows each second of a run: on a terminal in one line that is rewritten, elsewhere in a line of its own.
type progress struct {
	out      io.Writer
	terminal bool

	mu sync.Mutex
}

// shown returns the job that runs a configuration, whose two hooks it sets to show the progress.
func shown[C traffic.Config | traffic.SendConfig | traffic.MeterConfig](
	run func(context.Context, C) (*reports.Report, error), config *C, phase *func(string), second *func(reports.Interval),
) labJob {
	return func(ctx context.Context, _ reports.Terminal) (*reports.Report, error) {
		info, err := os.Stderr.Stat()
		p := &progress{out: os.Stderr, terminal: err == nil && info.Mode()&os.ModeCharDevice != 0 && os.Getenv("TERM") != "dumb"}
		defer p.end()
		*phase, *second = p.phase, p.second
		return run(ctx, *config)
	}
}

func (p *progress) phase(text string) { p.print(text + "\n") }

func (p *progress) second(i reports.Interval) {
	if p.terminal {
		p.print(i.String())
	} else {
		p.phase(i.String())
	}
}

// end takes the live line away.
func (p *progress) end() { p.print("") }

func (p *progress) print(text string) {
	const wipeLine = "\r\x1b[K"
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.terminal {
		text = wipeLine + text
	}
	fmt.Fprint(p.out, text)
}
