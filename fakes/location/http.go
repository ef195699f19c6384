package location

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mbmslab/mbmslab/internal/httpx"
	"github.com/mbmslab/mbmslab/internal/monitor"
	"github.com/mbmslab/mbmslab/internal/wire/lms"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
)

// clientWait is how long a one-off request waits for fresh reports before it gives the latest known.
const clientWait = 2 * time.Second

type subscription struct {
	id       string
	users    []string
	callback netip.AddrPort
	path     string
	expiry   monitor.Timer
	queue    []lms.Location
	size     int // in subscribed
}

func problem(status int, err error) httpx.Message {
	return httpx.Message{Status: status, Body: fmt.Appendf(nil, `{"detail":%+q}`, strings.ToValidUTF8(err.Error(), "?"))}
}

func (s *Server) receiveHTTP(ctx context.Context, req httpx.Message, from netip.Addr) httpx.Message {
	s.mon.Lock()
	defer s.mon.Unlock()
	id, named := strings.CutPrefix(req.Path, lms.Subscriptions+"/")
	switch {
	case req.Method == http.MethodPost && req.Path == lms.Requests:
		return s.locate(ctx, req)
	case req.Method == http.MethodPost && req.Path == lms.Subscriptions:
		s.serial++
		return s.subscribe(&subscription{id: strconv.Itoa(s.serial)}, req, from, http.StatusCreated)
	case !named || s.subscriptions[id] == nil:
		return problem(http.StatusNotFound, errors.New("no such resource"))
	case req.Method == http.MethodPut:
		return s.subscribe(s.subscriptions[id], req, from, http.StatusNoContent)
	case req.Method == http.MethodDelete:
		s.unsubscribe(s.subscriptions[id])
		return httpx.Message{Status: http.StatusNoContent}
	}
	return problem(http.StatusMethodNotAllowed, errors.New("a subscription takes PUT and DELETE"))
}

// subscribe follows TS 23.280 10.9.3.5. Notifications go only to the subscriber's own address.
func (s *Server) subscribe(sub *subscription, req httpx.Message, from netip.Addr, status int) httpx.Message {
	body, err := lms.Parse[lms.Subscription](req.Body)
	if err != nil {
		return problem(http.StatusBadRequest, err)
	}
	var callback netip.AddrPort
	uri, err := url.Parse(body.Callback)
	if err == nil && uri.Scheme == "http" {
		callback, _ = netip.ParseAddrPort(uri.Host)
	}
	switch {
	case callback.Addr() != from:
		return problem(http.StatusBadRequest, fmt.Errorf("locationNotificationUri must start with http://%v:PORT", from))
	case body.Subscriber == "" || len(body.Users) == 0 || !body.Expires.After(time.Now()):
		return problem(http.StatusBadRequest, errors.New("need mclocClientID, users, and an expTime in the future"))
	case !s.subscribed.resize(&sub.size, len(req.Body), maxSubscribed):
		return problem(http.StatusServiceUnavailable, errors.New("too many subscriptions"))
	}
	sub.users, sub.callback, sub.path = body.Users, callback, uri.EscapedPath()
	s.subscriptions[sub.id] = sub
	s.mon.SetDeadline(&sub.expiry, body.Expires, func() { s.unsubscribe(sub) })
	for _, id := range sub.users {
		s.notify(sub, id)
	}
	return httpx.Message{Status: status, Location: lms.Subscriptions + "/" + sub.id}
}

func (s *Server) unsubscribe(sub *subscription) {
	s.mon.Cancel(&sub.expiry)
	s.subscribed.resize(&sub.size, 0, maxSubscribed)
	delete(s.subscriptions, sub.id)
	sub.queue = sub.queue[:min(len(sub.queue), 1)] // the first is under way
}

// notify follows 10.9.3.6.1. A subscription's notifications go one at a time, so they keep their order.
func (s *Server) notify(sub *subscription, id string) {
	if s.users[id] == nil || !slices.Contains(sub.users, id) {
		return
	}
	if sub.enqueue(s.users[id].location); len(sub.queue) > 1 {
		return
	}
	s.mon.Go(func(ctx context.Context) {
		s.mon.Lock()
		defer s.mon.Unlock()
		for ; len(sub.queue) > 0; sub.queue = sub.queue[1:] {
			req := httpx.Message{Method: http.MethodPost, Path: sub.path, Body: lms.Encode(lms.Locations{Subscription: sub.id, Locations: sub.queue[:1]})}
			to := sub.callback
			s.mon.Unlocked(func() {
				_, _ = httpx.Do(ctx, s.host, to, req) // the next report brings the subscriber up to date
			})
		}
	})
}

// locate follows 10.9.3.6.2: it asks each client, and leaves out users that have never reported.
func (s *Server) locate(ctx context.Context, req httpx.Message) httpx.Message {
	body, err := lms.Parse[lms.Request](req.Body)
	if err != nil {
		return problem(http.StatusBadRequest, err)
	}
	known := slices.DeleteFunc(body.Users, func(id string) bool { return s.users[id] == nil })
	s.serial++
	request := s.serial
	for _, id := range known {
		s.tell(id, &mcxml.Location{RequestID: strconv.Itoa(request)})
	}
	ctx, cancel := context.WithTimeout(ctx, clientWait)
	defer cancel()
	_ = s.mon.Await(ctx, func() bool {
		return !slices.ContainsFunc(known, func(id string) bool { return s.users[id].answered < request })
	})
	answer := lms.Locations{Locations: []lms.Location{}}
	for _, id := range known {
		answer.Locations = append(answer.Locations, s.users[id].location)
	}
	return httpx.Message{Status: http.StatusOK, Body: lms.Encode(answer)}
}
