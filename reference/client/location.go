package client

import (
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// location is the state of location reporting (TS 24.379 13.3).
type location struct {
	config   mcxml.LocationConfiguration
	reportTo sip.Uri
	request  string // the ID of a request that waits for its report
	trigger  string // the ID of a trigger that has fired
	areas    []mbms.ServiceArea
	holdOff  monitor.Timer // the minimum interval between triggered reports
}

func (c *Client) locationAsked(body *mcxml.Location, sender sip.Uri) {
	if body == nil || c.config.Modem == nil {
		return
	}
	l := &c.location
	l.reportTo = sender
	if body.Configuration == nil {
		l.request = body.RequestID
		return
	}
	l.config, l.trigger, l.areas = *body.Configuration, body.Configuration.OnConfiguration, c.config.Modem.Cell().Areas
	c.mon.Cancel(&l.holdOff)
}

func (c *Client) nextLocationReport() *report {
	l, cell := &c.location, c.config.Modem.Cell()
	if l.config.OnAreaChange != "" && !slices.Equal(cell.Areas, l.areas) {
		l.trigger = l.config.OnAreaChange
	}
	r := &mcxml.LocationReport{ECGI: mcxml.ECGI(cell)}
	switch {
	case l.request != "":
		r.ID, l.request = l.request, ""
	case l.trigger != "" && !l.holdOff.IsSet():
		r.Trigger, l.trigger = l.trigger, ""
		c.mon.Set(&l.holdOff, time.Duration(l.config.MinimumInterval)*time.Second, c.mon.Signal)
	default:
		return nil
	}
	if len(cell.Areas) > 0 {
		// A report has room for one area, so in an overlap it names the one just entered.
		entered := slices.IndexFunc(cell.Areas, func(a mbms.ServiceArea) bool { return !slices.Contains(l.areas, a) })
		r.Area, r.MBSFNArea = new(cell.Areas[max(entered, 0)]), &cell.MBSFNArea
	}
	l.areas = cell.Areas
	return &report{to: l.reportTo, body: mcsip.Body{Location: &mcxml.Location{Report: r}}}
}
