package control

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/mbmslab/mbmslab/internal/target"
)

// command runs a program for each action. No shell is involved, so no value is ever code.
type command struct {
	target.Control
	quote func(io.Reader) string
}

func (c command) prepare(ctx context.Context, name string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, c.Command[0], append(slices.Clone(c.Command[1:]), name)...)
	cmd.Dir, cmd.WaitDelay = c.Dir, time.Second
	endWithChildren(cmd)
	return cmd
}

func (c command) Do(ctx context.Context, a Action) error {
	input, err := json.Marshal(a)
	if err != nil {
		return err
	}
	// A file, since a product that the command starts would hold a pipe open.
	output, err := os.CreateTemp("", "mbmslab-control")
	if err != nil {
		return err
	}
	defer func() { _ = errors.Join(output.Close(), os.Remove(output.Name())) }() // Windows keeps it while the product runs
	cmd := c.prepare(ctx, string(a.Name))
	cmd.Stdin, cmd.Stdout, cmd.Stderr = bytes.NewReader(append(input, '\n')), output, output
	cmd.Env = append(cmd.Environ(), "MBMSLAB_GROUP="+cmp.Or(a.Group, strings.Join(a.Groups, " ")))
	if err = cmd.Run(); err == nil || errors.Is(err, exec.ErrWaitDelay) {
		return nil
	}
	return fmt.Errorf("%s: %w; it said %s", strings.Join(cmd.Args, " "), cmp.Or(context.Cause(ctx), err), c.quote(io.NewSectionReader(output, 0, maxRead)))
}

func (c command) Events(ctx context.Context) (io.ReadCloser, error) {
	ctx, cancel := context.WithCancel(ctx)
	cmd := c.prepare(ctx, eventsName)
	lines, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		cancel()
		return nil, fmt.Errorf("%s: %w", strings.Join(cmd.Args, " "), err)
	}
	return process{lines, cmd, cancel}, nil
}

type process struct {
	io.Reader
	cmd  *exec.Cmd
	kill func()
}

func (p process) Close() error {
	p.kill()
	_ = p.cmd.Wait() // it was killed
	return nil
}
