package lab

import (
	"io"
	"path"
	"path/filepath"

	"github.com/mbmslab/mbmslab/internal/atomicfile"
	"github.com/mbmslab/mbmslab/internal/netns"
	"github.com/mbmslab/mbmslab/internal/target"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/reports"
)

// NewReport returns an empty report that says how labs of this process deliver bearers.
func NewReport(command string) *reports.Report {
	r := reports.New(command)
	r.Delivery = reports.Multicast
	if err := netns.Private(); err != nil {
		r.Delivery, r.DeliveryReason = reports.Loopback, err.Error()
	}
	return r
}

// CapturePath returns where in an output folder the capture with this name goes.
func CapturePath(name string) string { return path.Join("captures", name+".pcapng") }

// SaveCapture writes the trace into an output folder, and draws it. Both show the steps' readings.
func (l *Lab) SaveCapture(dir, name string, readings ...trace.Reading) (reports.Capture, error) {
	c := reports.Capture{Path: CapturePath(name), DecodeAs: append([]string{}, l.Trace.DecodeAs()...), Ladder: l.Trace.Ladder(BMSC, readings)}
	return c, atomicfile.Write(filepath.Join(dir, filepath.FromSlash(c.Path)), func(w io.Writer) error { return l.Trace.WriteCapture(w, readings) })
}

// Describe notes in a report what was judged, and how. It leaves out all secrets.
func (p *Product) Describe(r *reports.Report) {
	t := &reports.Target{File: p.Path, Product: p.Name, Version: p.Version, Kind: string(p.Kind), Control: "none", Supports: []string{}}
	if p.Address.IsValid() {
		t.Address = p.Address.String()
	}
	if p.Kind != target.BMSC {
		t.Transport = string(p.Transport)
	}
	for _, role := range p.Plays {
		t.Plays = append(t.Plays, string(role))
	}
	for _, f := range p.Supports {
		t.Supports = append(t.Supports, string(f))
	}
	switch {
	case p.Control.Prompt:
		t.Control = "prompt"
	case p.Control.URL != "":
		t.Control = "http"
	case p.Control.Command != nil:
		t.Control = "command"
	}
	t.Waits.Message, t.Waits.Quiet, t.Waits.Packet = p.Waits.Message.Milliseconds(), p.Waits.Quiet.Milliseconds(), p.Waits.Packet.Milliseconds()
	if r.Target, r.Delivery, r.DeliveryReason = t, reports.Loopback, "a role is external"; p.Lab.Multicast.IsValid() {
		r.Delivery, r.DeliveryReason = reports.Multicast, ""
	}
}
