package main

import (
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/mbmslab/mbmslab/reports"
)

// progress shows each second of a run: on a terminal in one line that is rewritten, elsewhere in a line of its own.
type progress struct {
	out      io.Writer
	terminal bool

	mu sync.Mutex
}

func newProgress() *progress {
	info, err := os.Stderr.Stat()
	return &progress{out: os.Stderr, terminal: err == nil && info.Mode()&os.ModeCharDevice != 0 && os.Getenv("TERM") != "dumb"}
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
