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
	config    mcxml.LocationConfiguration
	reportTo  sip.Uri
	introduce bool               // the location management server does not know the client yet
	request   string             // the ID of a request that waits for its report
	trigger   string             // the ID of a trigger that has fired
	areas     []mbms.ServiceArea // of the cell, at the last report
	area      mbms.ServiceArea   // that it named
	holdOff   monitor.Timer      // the minimum interval between triggered reports
}

func (c *Client) locationAsked(body *mcxml.Location, sender sip.Uri) {
	if body == nil || c.config.Modem == nil {
		return
	}
	l := &c.location
	if !c.config.LocationServer.IsValid() {
		l.reportTo = sender
	}
	if body.Configuration == nil {
		l.request = body.RequestID
		return
	}
	l.config, l.trigger = *body.Configuration, body.Configuration.OnConfiguration
	if !c.config.LocationServer.IsValid() { // which has had a report already
		l.areas = c.config.Modem.Cell().Areas
	}
	c.mon.Cancel(&l.holdOff)
}

func (c *Client) nextLocationReport() *report {
	l, cell := &c.location, c.config.Modem.Cell()
	if l.config.OnAreaChange != "" && !slices.Equal(cell.Areas, l.areas) && !c.underSignallingBearer(cell) {
		l.trigger = l.config.OnAreaChange
	}
	r := &mcxml.LocationReport{ECGI: mcxml.ECGI(cell)}
	switch {
	case l.introduce:
		l.introduce = false
	case l.request != "":
		r.ID, l.request = l.request, ""
	case l.trigger != "" && !l.holdOff.IsSet():
		r.Trigger, l.trigger = l.trigger, ""
		c.mon.Set(&l.holdOff, time.Duration(l.config.MinimumInterval)*time.Second, c.mon.Signal)
	default:
		return nil
	}
	// A report has room for one area, so in an overlap it names the one entered last.
	if entered := slices.IndexFunc(cell.Areas, func(a mbms.ServiceArea) bool { return !slices.Contains(l.areas, a) }); entered >= 0 {
		l.area = cell.Areas[entered]
	} else if len(cell.Areas) > 0 && !slices.Contains(cell.Areas, l.area) {
		l.area = cell.Areas[0]
	}
	if l.areas = cell.Areas; len(cell.Areas) > 0 {
		r.Area, r.MBSFNArea = new(l.area), &cell.MBSFNArea
	}
	body := mcsip.Body{Location: &mcxml.Location{Report: r}}
	if c.config.LocationServer.IsValid() {
		body.Info = c.ownInfo() // it has no registration to know the user by
	}
	return &report{to: l.reportTo, body: body}
}

// underSignallingBearer reports whether a move stays within a bearer that
// carries the control of others, so that it needs no report (TS 23.280 10.7.3.7.2).
func (c *Client) underSignallingBearer(cell mbms.Cell) bool {
	bearers := c.reception.bearers
	covers := func(b *bearer, areas []mbms.ServiceArea) bool {
		return slices.ContainsFunc(areas, func(a mbms.ServiceArea) bool { return slices.Contains(b.areas, a) })
	}
	return slices.ContainsFunc(bearers, func(b *bearer) bool { return !b.generalPurpose.IsValid() }) &&
		slices.ContainsFunc(bearers, func(b *bearer) bool {
			return b.generalPurpose.IsValid() && covers(b, cell.Areas) && covers(b, c.location.areas)
		})
}
