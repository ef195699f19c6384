package client

import (
	"net/netip"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// maxBearers is how many announcements are kept. Past it the oldest is forgotten.
const maxBearers = 256

// reception is what the client knows of bearers (TS 24.379 14.3.2).
type reception struct {
	bearers  []*bearer
	reportTo sip.Uri // the sender of the latest announcement
	reported tmgis   // the general purpose subchannels that the server thinks are heard
	quality  uint8   // as last reported
	confirm  bool    // what is heard is to be reported again
	off      bool    // since the user has logged out, though an announcement may be on its way
}

// bearer is an announced bearer.
type bearer struct {
	tmgi           mbms.TMGI
	areas          []mbms.ServiceArea
	sdp            *sdp.Session
	generalPurpose netip.AddrPort // zero if the bearer carries media only
	leave          func()

	reportSuspension bool
	suspending       bool // as last reported
}

// mapping is a call's subchannel on one bearer (TS 24.380 10.3).
type mapping struct {
	tmgi      mbms.TMGI
	channel   mediactl.Subchannel
	signalled bool // its Map came on another bearer
	leave     []func()
}

// announced stores, replaces or cancels the bearers that a MESSAGE names.
func (c *Client) announced(body mcsip.Body, sender sip.Uri) {
	if c.config.Modem == nil || c.reception.off {
		return
	}
	for _, a := range body.Announcements() {
		c.reception.reportTo, c.reception.confirm = sender, true // the sender may have forgotten the last report
		b := c.bearer(a.TMGI)
		if len(a.Areas) == 0 {
			if b != nil {
				c.forgetBearer(b)
			}
			continue
		}
		if b == nil {
			if len(c.reception.bearers) >= maxBearers {
				c.forgetBearer(c.reception.bearers[0])
			}
			b = &bearer{tmgi: a.TMGI, leave: func() {}}
			c.reception.bearers = append(c.reception.bearers, b)
		}
		b.reportSuspension = a.ReportSuspension == nil || *a.ReportSuspension
		if b.areas = a.Areas; body.SDP == nil {
			continue
		}
		if b.sdp = body.SDP; a.GPMS != nil {
			c.listen(b, *a.GPMS)
		}
	}
}

func (c *Client) bearer(tmgi mbms.TMGI) *bearer {
	if i := slices.IndexFunc(c.reception.bearers, func(b *bearer) bool { return b.tmgi.Matches(tmgi) }); i >= 0 {
		return c.reception.bearers[i]
	}
	return nil
}

func (c *Client) listen(b *bearer, line uint8) {
	group, ok := b.sdp.GeneralPurpose(c.config.Service, line)
	if !ok || group == b.generalPurpose {
		return
	}
	leaveOld := b.leave
	b.generalPurpose, b.leave = group, c.config.Modem.Join(b.tmgi, group, func(payload []byte) {
		c.mon.Lock()
		defer c.mon.Unlock()
		c.receiveGeneralPurpose(b, payload)
	})
	leaveOld()
}

func (c *Client) forgetBearer(b *bearer) {
	b.leave()
	c.reception.bearers = slices.DeleteFunc(c.reception.bearers, func(other *bearer) bool { return other == b })
	for _, ca := range c.calls {
		if m := ca.mappingOn(b.tmgi); m != nil {
			c.unmap(ca, m)
		}
	}
}

// receiveGeneralPurpose sees the Maps of every group on the bearer, so it
// allocates nothing for one that is not the user's.
func (c *Client) receiveGeneralPurpose(b *bearer, payload []byte) {
	var mapped *call
	for m := &c.scratch; len(payload) > 0; {
		payload, _ = m.Decode(payload) // a message that cannot be read has no type
		switch {
		case m.Type == c.dialect.Map:
			group, _ := mediactl.GroupID.Raw(*m)
			if mapped = c.calls[string(group)]; mapped != nil {
				c.mapped(mapped, b, *m)
			}
		case m.Type.IsArbitration() && mapped != nil: // a deferred Map brings its Floor Taken
			c.sendFloor(mapped, mapped.floor.Receive(time.Now(), *m, true))
		}
	}
}

// mapped follows a Map that came on the general purpose subchannel of via. A repeat changes nothing.
func (c *Client) mapped(ca *call, via *bearer, message mediactl.Message) {
	channel, ok := c.dialect.Subchannel.In(message)
	target := via
	if tmgi, named := mediactl.TMGI.In(message); named {
		target = c.bearer(tmgi)
	}
	if !ok || int(channel.RTP[c.config.Service.Main()].Number) > len(via.sdp.Media) || target == nil || !channel.Address.IsMulticast() {
		return
	}
	if old := ca.mappingOn(target.tmgi); old != nil {
		if old.channel == channel {
			return
		}
		c.unmap(ca, old)
	}
	m := &mapping{tmgi: target.tmgi, channel: channel, signalled: target != via}
	join := func(b *bearer, group netip.AddrPort, medium mc.Medium) {
		m.leave = append(m.leave, c.config.Modem.Join(b.tmgi, group, func(payload []byte) {
			c.mon.Lock()
			defer c.mon.Unlock()
			c.receiveSubchannel(ca, m, medium, payload)
		}))
	}
	// Control may come beside the media, or on a signalling bearer.
	join(target, channel.Floor(), c.config.Service.Main())
	if m.signalled {
		join(via, channel.Floor(), c.config.Service.Main())
		ca.lacking = ca.lacking.with(m.tmgi)
	}
	for medium := range mc.Media {
		if ca.session.media[medium] != nil && channel.Has(medium) && channel.Media(medium) != channel.Floor() {
			join(target, channel.Media(medium), medium)
		}
	}
	ca.mappings = append(ca.mappings, m)
	c.mon.Signal()
}

func (ca *call) mappingOn(tmgi mbms.TMGI) *mapping {
	if i := slices.IndexFunc(ca.mappings, func(m *mapping) bool { return m.tmgi == tmgi }); i >= 0 {
		return ca.mappings[i]
	}
	return nil
}

func (c *Client) receiveSubchannel(ca *call, m *mapping, medium mc.Medium, payload []byte) {
	if !slices.Contains(ca.mappings, m) {
		return
	} else if !mediactl.IsRTCP(payload) {
		c.render(ca, medium, payload)
		return
	}
	for message := range mediactl.Messages(payload) {
		if group, _ := mediactl.GroupID.In(message); message.Type == c.dialect.Unmap && group == ca.group {
			c.unmap(ca, m)
		} else if message.Type.IsArbitration() {
			c.sendFloor(ca, ca.floor.Receive(time.Now(), message, true))
		}
	}
}

func (c *Client) unmap(ca *call, m *mapping) {
	for _, leave := range m.leave {
		leave()
	}
	ca.mappings = slices.DeleteFunc(ca.mappings, func(other *mapping) bool { return other == m })
	// The server has forgotten that we listen, so a new Map needs a new report
	// even if it comes before this change is reported.
	ca.unmapped = ca.unmapped.with(m.tmgi)
	c.mon.Signal()
}

// with keeps a list short while no report can be sent to clear it.
func (t tmgis) with(one mbms.TMGI) tmgis {
	t = append(t.without(tmgis{one}), one)
	return t[max(len(t)-maxBearers, 0):]
}
