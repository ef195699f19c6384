package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

const (
	registrationSeconds = 600000 // TS 24.229 5.1.1.2
	// accessToken stands in for one from an identity management server, which the lab does not have.
	accessToken = "mbmslab"
)

type registration struct {
	callID       sip.CallIDHeader
	seq          uint32
	refresh      monitor.Timer
	serviceRoute []string
	registered   bool
	subscribed   bool
	presence     *mcxml.Presence // from the latest NOTIFY
}

// Register registers for the service and publishes that calls are answered
// automatically (TS 24.379 7.2.1, 7.2.3).
func (c *Client) Register(ctx context.Context) error {
	c.mon.Lock()
	defer c.mon.Unlock()
	c.reception.off = false
	if err := c.register(ctx); err != nil {
		return err
	}
	c.location.introduce = c.config.LocationServer.IsValid()
	c.mon.Signal()
	return c.publish(ctx, "poc-settings", mcsip.Forever, mcsip.Body{
		Info: &mcxml.Info{RequestURI: c.config.User, ClientID: c.id}, Settings: &mcxml.Settings{ClientID: c.id, AutoAnswer: true},
	})
}

func (c *Client) register(ctx context.Context) error {
	res, err := c.sendRegister(ctx, registrationSeconds)
	if err != nil {
		return err
	}
	r, granted := &c.registration, max(mcsip.RegistrationSeconds(res, registrationSeconds), 1)
	r.registered, r.serviceRoute = true, mcsip.Values(res, "Service-Route")
	c.mon.Set(&r.refresh, time.Duration(granted)*time.Second/2, func() { c.background(c.register) })
	return nil
}

// Deregister ends the client's sessions, its listening, its affiliations and its registration, if it has one.
func (c *Client) Deregister(ctx context.Context) error {
	c.mon.Lock()
	defer c.mon.Unlock()
	r := &c.registration
	if !r.registered {
		return nil
	}
	r.registered = false
	c.mon.Cancel(&r.refresh)
	for _, b := range slices.Clone(c.reception.bearers) {
		c.forgetBearer(b)
	}
	c.reception = reception{off: true}
	var errs []error
	for _, se := range slices.Collect(maps.Values(c.sessions)) {
		if c.sessions[se.dialog.ID()] == se { // the server may have ended it meanwhile
			c.endSession(se)
			errs = append(errs, c.sendBye(ctx, se))
		}
	}
	if r.subscribed {
		errs, r.subscribed = append(errs, c.publish(ctx, "presence", "0", mcsip.Body{Info: c.ownInfo()})), false
	}
	_, err := c.sendRegister(ctx, 0)
	return errors.Join(append(errs, err)...)
}

func (c *Client) sendRegister(ctx context.Context, seconds int) (*sip.Response, error) {
	r := &c.registration
	req := sipua.NewRequest(sip.REGISTER, sip.Uri{Scheme: "sip", Host: c.public.Host}, c.public, c.public)
	if r.seq++; r.seq == 1 {
		r.callID = *req.CallID()
	}
	*req.CallID(), req.CSeq().SeqNo = r.callID, r.seq
	req.AppendHeader(c.contact())
	mcsip.Add(req, "Expires", strconv.Itoa(seconds))
	token := cmp.Or(string(c.config.AccessToken), accessToken)
	mcsip.Body{Info: &mcxml.Info{AccessToken: token, ClientID: c.id}}.Attach(c.config.Service, req)
	res, err := c.do(ctx, req)
	if res != nil {
		r.seq = max(r.seq, res.CSeq().SeqNo) // a challenge raises it
	}
	return res, err
}

func (c *Client) publish(ctx context.Context, event, expires string, body mcsip.Body) error {
	req := c.newRequest(sip.PUBLISH, c.psi, c.public, body)
	mcsip.Add(req, "Event", event)
	mcsip.Add(req, "Expires", expires)
	_, err := c.do(ctx, req)
	return err
}

// Affiliate makes groups the user's affiliations, and waits until the server
// has confirmed them (TS 24.379 9.2.1). With no groups it ends them all.
func (c *Client) Affiliate(ctx context.Context, groups ...string) error {
	c.mon.Lock()
	defer c.mon.Unlock()
	if err := c.subscribe(ctx); err != nil {
		return err
	}
	if len(groups) == 0 {
		return c.publish(ctx, "presence", "0", mcsip.Body{Info: c.ownInfo()})
	}
	wanted := &mcxml.Presence{User: c.config.User, ClientID: c.id, PublishID: rand.Text()}
	for _, g := range groups {
		wanted.Affiliations = append(wanted.Affiliations, mcxml.Affiliation{Group: g})
	}
	if err := c.publish(ctx, "presence", mcsip.Forever, mcsip.Body{Info: c.ownInfo(), Presence: wanted}); err != nil {
		return err
	}
	// The NOTIFY may come before the 200, and may at first say "affiliating".
	var refused []string
	var echoed bool
	err := c.mon.Await(ctx, func() bool {
		got := c.registration.presence
		if echoed = echoed || got != nil && got.PublishID == wanted.PublishID; !echoed {
			return false
		}
		refused = slices.DeleteFunc(slices.Clone(groups), func(g string) bool { return got.StatusOf(g) == mcxml.Affiliated })
		return !slices.ContainsFunc(refused, func(g string) bool { return got.StatusOf(g) == mcxml.Affiliating })
	})
	if err != nil {
		return fmt.Errorf("no NOTIFY confirmed the affiliation: %w", err)
	} else if len(refused) > 0 {
		return fmt.Errorf("the server did not affiliate the user to %q", refused)
	}
	return nil
}

func (c *Client) subscribe(ctx context.Context) error {
	if c.registration.subscribed {
		return nil
	}
	req := c.newRequest(sip.SUBSCRIBE, c.psi, c.public, mcsip.Body{Info: c.ownInfo()})
	req.AppendHeader(c.contact())
	mcsip.Add(req, "Event", "presence")
	mcsip.Add(req, "Accept", mcxml.PresenceType)
	mcsip.Add(req, "Expires", mcsip.Forever)
	_, err := c.do(ctx, req)
	c.registration.subscribed = err == nil
	return err
}
