package control

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/target"
)

const (
	eventsName = "events"
	// maxQuoted is how much of a product's complaint goes into an error.
	maxQuoted = 300
	maxRead   = 1 << 20
)

// Driver works one product.
type Driver interface {
	// Do returns once the product has done it.
	Do(context.Context, Action) error
	// Events opens the client's events, one JSON object a line.
	Events(context.Context) (io.ReadCloser, error)
}

// NewDriver returns the driver that a target names, or nil if it names none.
func NewDriver(t *target.Target) Driver {
	switch c := t.Control; {
	case c.Prompt:
		return newPrompt(os.Stdin, os.Stderr)
	case c.URL != "":
		return limited{newHTTPDriver(c, quoter(t)), t.Waits.Control}
	case c.Command != nil:
		return limited{command{c, quoter(t)}, t.Waits.Control}
	}
	return nil
}

type limited struct {
	Driver
	limit time.Duration
}

func (l limited) Do(ctx context.Context, a Action) error {
	ctx, cancel := context.WithTimeoutCause(ctx, l.limit, fmt.Errorf("not done within %v (waits.control)", l.limit))
	defer cancel()
	return l.Driver.Do(ctx, a)
}

// quoter words what a product said. A script that traces itself would print its environment.
func quoter(t *target.Target) func(io.Reader) string {
	secrets := []mc.Secret{t.Control.Token, t.User.Credentials.Password, t.User.AccessToken}
	for _, u := range t.Users {
		secrets = append(secrets, u.Credentials.Password, u.AccessToken)
	}
	return func(r io.Reader) string {
		b, _ := io.ReadAll(io.LimitReader(r, maxRead)) // whatever came will do
		text := strings.TrimSpace(string(b))
		for _, s := range secrets {
			if s != "" {
				text = strings.ReplaceAll(text, string(s), s.String())
			}
		}
		return fmt.Sprintf("%q", text[max(len(text)-maxQuoted, 0):])
	}
}

// ReadEvents passes on each event until the stream ends, and says why it did.
func ReadEvents(r io.Reader, handle func(Event)) error {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, maxRead)
	for n := 1; lines.Scan(); n++ {
		var e Event
		if line := bytes.TrimSpace(lines.Bytes()); len(line) == 0 {
			continue
		} else if err := json.Unmarshal(line, &e); err != nil {
			return fmt.Errorf("line %d: %w", n, err)
		} else if e.Kind == "" {
			return fmt.Errorf("line %d has no key \"event\"", n)
		}
		handle(e)
	}
	if err := lines.Err(); err != nil {
		return err
	}
	return errors.New("the stream has ended")
}
