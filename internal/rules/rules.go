// Package rules checks one message on its own, whatever procedure it is part
// of. A rule whose sources are weak or disagree gives a warning.
package rules

import (
	"fmt"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
	"github.com/mbmslab/mbmslab/reports"
)

// Check returns all that is wrong with a message.
func Check(e *trace.Entry) []reports.Finding {
	c := checker{entry: e}
	if err := e.Err(); err != nil {
		c.must(false, "a well-formed message on "+string(e.Interface), err.Error())
	}
	if e.Interface == edge.MB2U && e.Inner != nil {
		c.must(mb2u.Verify(e.Bytes) == nil, "right IP and UDP checksums inside MB2-U", "a wrong one")
		if !e.Inner.Dst.Addr().IsMulticast() {
			c.must(false, "a multicast destination inside MB2-U", e.Inner.Dst.String())
		}
	}
	switch {
	case e.Control != nil:
		c.control(*e.Control)
	case e.MB2C != nil && e.MB2C.Command.IsMB2():
		c.mb2c(e.MB2C)
	case e.Request() != nil:
		c.request(e.Request(), e.Body())
	case e.Response() != nil:
		c.response(e.Response())
	}
	return c.findings
}

type checker struct {
	entry    *trace.Entry
	findings []reports.Finding
}

func (c *checker) must(ok bool, want, got string) { c.check(reports.Error, ok, want, got) }

func (c *checker) should(ok bool, want, got string) { c.check(reports.Warning, ok, want, got) }

func (c *checker) check(level reports.Level, ok bool, want, got string) {
	if ok {
		return
	}
	if c.entry.Frame != 0 {
		got = fmt.Sprintf("%s (frame %d)", got, c.entry.Frame)
	}
	c.findings = append(c.findings, reports.Finding{Level: level, Want: want, Got: got})
}

func (c *checker) mb2c(m *mb2c.Message) {
	c.must(m.Application == mb2c.ApplicationID, fmt.Sprint("application ", mb2c.ApplicationID, " in the Diameter header"), fmt.Sprint(m.Application))
	c.must(m.Proxiable, "the proxiable flag on "+m.Name(), "the flag clear")
	if m.Command == mb2c.GCSAction && (m.Request || m.Result == mb2c.Success) {
		c.should(m.Features != nil, "Supported-Features in "+m.Name(), "none")
	}
}
