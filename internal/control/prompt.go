package control

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/goccy/go-yaml"
)

// ErrDeclined says that nobody did what was asked, which tells nothing of the product.
var ErrDeclined = errors.New("not done at the prompt")

// prompt asks a person.
type prompt struct {
	in      *bufio.Scanner
	out     io.Writer
	reading chan bool // of a line that an interrupt left unread
	shown   string    // the setup of the last reset
}

func newPrompt(in io.Reader, out io.Writer) *prompt {
	return &prompt{in: bufio.NewScanner(in), out: out}
}

func (p *prompt) Do(ctx context.Context, a Action) error {
	if a.Name == Stop || a.Name == Bearers { // a real modem sees bearers by itself
		return nil
	}
	fmt.Fprintf(p.out, "\n%s\nThen press Enter, or type skip: ", p.instruction(a))
	if p.reading == nil {
		reading := make(chan bool, 1)
		go func() { reading <- p.in.Scan() }()
		p.reading = reading
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case more := <-p.reading:
		if p.reading = nil; !more {
			return fmt.Errorf("%w: the input has ended", ErrDeclined)
		} else if strings.HasPrefix(strings.ToLower(strings.TrimSpace(p.in.Text())), "s") {
			return fmt.Errorf("%w: %s was skipped", ErrDeclined, a.Name)
		}
		return nil
	}
}

func (p *prompt) instruction(a Action) string {
	switch a.Name {
	case Reset:
		return fmt.Sprintf("Reset the product for %s, in which it is %s. %s", a.Setup.Case, a.Setup.Role, p.describe(*a.Setup))
	case Register:
		return "Switch the client on, and log the user in."
	case Affiliate:
		return "Affiliate to " + strings.Join(a.Groups, " and ") + ", and to no other group."
	case Join:
		if a.Emergency {
			return "Make an emergency call in the chat group " + a.Group + "."
		}
		return "Join the chat group " + a.Group + "."
	case Call:
		return "Call the group " + a.Group + "."
	case Leave:
		return "Leave the call of " + a.Group + "."
	case Press:
		return "Press to talk, or to transmit, in " + a.Group + ", and keep it pressed."
	case Release:
		return "Stop talking in " + a.Group + "."
	case AcceptVideo:
		return "Accept the video in " + a.Group + "."
	case ChangeCell:
		return fmt.Sprintf("Move the client to cell %d, which has the service areas %v.", a.Cell.ID, a.Cell.Areas)
	default:
		return fmt.Sprintf("Make the client do this: %s %s", a.Name, a.Group)
	}
}

func (p *prompt) describe(s Setup) string {
	s.Case, s.Timers = "", Timers{}
	b, _ := json.Marshal(s)
	b, _ = yaml.JSONToYAML(b) // neither can fail on a Setup
	if string(b) == p.shown {
		return "Its settings stay as they are."
	}
	p.shown = string(b)
	return "Its settings must be:\n  " + strings.ReplaceAll(strings.TrimSpace(p.shown), "\n", "\n  ")
}

func (*prompt) Events(context.Context) (io.ReadCloser, error) {
	return nil, errors.New("a prompt has no events")
}
