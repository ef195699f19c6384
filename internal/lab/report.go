package lab

import (
	"path"
	"path/filepath"

	"github.com/mbmslab/mbmslab/internal/atomicfile"
	"github.com/mbmslab/mbmslab/internal/netns"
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

// SaveCapture writes the trace into an output folder.
func (l *Lab) SaveCapture(dir, name string) (reports.Capture, error) {
	c := reports.Capture{Path: CapturePath(name), DecodeAs: l.Trace.DecodeAs()}
	return c, atomicfile.Write(filepath.Join(dir, filepath.FromSlash(c.Path)), l.Trace.WriteCapture)
}
