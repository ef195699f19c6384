package client

import (
	"context"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

type tmgis []mbms.TMGI

func (t tmgis) without(other tmgis) tmgis {
	return slices.DeleteFunc(slices.Clone(t), func(one mbms.TMGI) bool { return slices.Contains(other, one) })
}

// report is a MESSAGE that is due, and what to indicate once it is accepted.
type report struct {
	to       sip.Uri
	body     mcsip.Body
	accepted Indication
}

// startReporting keeps the server's view of the client true (TS 24.379 14.3.3,
// 13.3.4). Reports go one at a time, each made from what holds when it is sent.
func (c *Client) startReporting() {
	changed := c.config.Modem.Changed()
	c.mon.Go(func(ctx context.Context) {
		for {
			select {
			case <-ctx.Done():
				return
			case <-changed:
			}
			changed = c.config.Modem.Changed()
			c.mon.Lock()
			c.mon.Signal()
			c.mon.Unlock()
		}
	})
	if !c.config.LocationServer.IsValid() {
		c.keepReporting(func() *report {
			if r := c.nextReport(); r != nil {
				return r
			}
			return c.nextLocationReport()
		})
		return
	}
	c.keepReporting(c.nextReport)
	c.keepReporting(c.nextLocationReport) // apart, so that a dead location server holds up no listening report
}

func (c *Client) keepReporting(due func() *report) {
	c.background(func(ctx context.Context) error {
		var next *report
		for c.mon.Await(ctx, func() bool {
			if next = nil; c.registration.registered { // the server's first MESSAGE can overtake the 200, which has the route
				next = due()
			}
			return next != nil
		}) == nil {
			err := c.deliver(ctx, next)
			if c.logFailure(ctx, err); err == nil && next.accepted.Kind != "" {
				c.config.Indicate(next.accepted)
			}
		}
		return nil
	})
}

// deliver repeats a report until it is answered: a server that missed one may leave the user without media.
func (c *Client) deliver(ctx context.Context, r *report) error {
	for {
		res, err := c.do(ctx, c.newRequest(sip.MESSAGE, r.to, r.to, r.body))
		if res != nil || ctx.Err() != nil {
			return err
		}
		c.logFailure(ctx, err)
		c.mon.Unlocked(func() {
			select {
			case <-ctx.Done():
			case <-time.After(c.config.Timers.Retry):
			}
		})
	}
}

// nextReport returns a report on bearers that is due, and counts it as made.
func (c *Client) nextReport() *report {
	var heard tmgis
	for _, b := range c.reception.bearers {
		if b.generalPurpose.IsValid() && c.config.Modem.Hears(b.tmgi) {
			heard = append(heard, b.tmgi)
		}
	}
	r, quality := &c.reception, c.bestQuality(heard)
	r.confirm = r.confirm || quality != r.quality
	if status := nextStatus(&r.reported, &r.confirm, heard); status != nil {
		if status.GeneralPurpose = new(status.Listening); status.Listening {
			r.quality, status.Quality = quality, &quality
		}
		for _, ca := range c.calls {
			if left := ca.reported.without(status.TMGIs); !status.Listening && len(left) < len(ca.reported) {
				ca.reported, ca.confirm = left, true // the report ends the calls on those bearers too
			}
		}
		return c.listeningReport(status, Indication{Kind: mc.BearerAvailable})
	}
	for _, ca := range c.calls {
		if status := c.callStatus(ca); status != nil {
			status.SessionID = ca.identity
			return c.listeningReport(status, Indication{Kind: mc.CallOnMBMS, Group: ca.group})
		}
	}
	return c.nextSuspensionReport()
}

// nextSuspensionReport passes on the radio's warning, and its end, for a bearer that is listened to (TS 24.379 14.3).
func (c *Client) nextSuspensionReport() *report {
	for _, b := range c.reception.bearers {
		if !b.reportSuspension || !slices.Contains(c.reception.reported, b.tmgi) {
			b.suspending = false
		} else if b.suspending != c.config.Modem.Suspending(b.tmgi) {
			b.suspending = !b.suspending
			status := &mcxml.SuspensionStatus{Suspending: b.suspending, Suspended: []mbms.TMGI{b.tmgi}}
			return &report{to: c.reception.reportTo, body: mcsip.Body{Usage: &mcxml.Usage{Suspension: status}, Info: c.ownInfo()}}
		}
	}
	return nil
}

func (c *Client) callStatus(ca *call) *mcxml.ListeningStatus {
	var heard tmgis
	for _, m := range ca.mappings {
		if c.config.Modem.Hears(m.tmgi) {
			heard = append(heard, m.tmgi)
		}
	}
	remapped := ca.unmapped.without(ca.unmapped.without(heard))
	ca.reported, ca.unmapped = ca.reported.without(remapped), nil
	lacking := ca.lacking
	ca.lacking = nil
	switch {
	case len(heard) == 0 && len(ca.reported) == 0 && len(lacking) > 0:
		return &mcxml.ListeningStatus{TMGIs: lacking}
	case len(heard) > 0 && len(ca.reported) > 0 && !slices.ContainsFunc(ca.mappings, func(m *mapping) bool { return !m.signalled }) && len(ca.reported.without(ca.mapped())) == 0:
		return nil // under a signalling bearer, a move between the call's bearers needs no report (TS 23.280 10.7.3.7.2)
	}
	return nextStatus(&ca.reported, &ca.confirm, heard)
}

func (ca *call) mapped() (all tmgis) {
	for _, m := range ca.mappings {
		all = append(all, m.tmgi)
	}
	return all
}

// bestQuality is that of the merged stream.
func (c *Client) bestQuality(heard tmgis) (best uint8) {
	for _, tmgi := range heard {
		best = max(best, c.config.Modem.Quality(tmgi))
	}
	return best
}

// nextStatus returns a report that brings reported nearer to heard, or nil.
// Gains go first, so that a move between bearers never passes through unicast.
func nextStatus(reported *tmgis, confirm *bool, heard tmgis) *mcxml.ListeningStatus {
	gained, lost := heard.without(*reported), reported.without(heard)
	switch {
	case len(gained) > 0, len(lost) == 0 && *confirm && len(heard) > 0:
		*reported, *confirm = append(*reported, gained...), false
		return &mcxml.ListeningStatus{Listening: true, TMGIs: heard}
	case len(lost) > 0:
		*reported, *confirm = heard, true
		return &mcxml.ListeningStatus{TMGIs: lost}
	}
	return nil
}

func (c *Client) listeningReport(status *mcxml.ListeningStatus, listening Indication) *report {
	r := &report{to: c.reception.reportTo, body: mcsip.Body{Usage: &mcxml.Usage{Listening: status}, Info: c.ownInfo()}}
	if status.Listening {
		r.accepted = listening
	}
	return r
}
