package serve

import (
	"cmp"
	"context"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/mbmslab/mbmslab/internal/control"
)

const (
	closeLimit  = 2 * time.Second
	headerLimit = 10 * time.Second
	actionLimit = time.Minute
	// maxAction has room for the users of the largest load run.
	maxAction      = 32 << 20
	maxHeader      = 64 << 10
	maxConnections = 256
)

type endpoints struct {
	listener net.Listener
	server   *http.Server
	cancel   context.CancelFunc // ends the requests that would go on
	serving  sync.WaitGroup
}

func (p *Process) listenHTTP() (*endpoints, error) {
	address, prefix := "127.0.0.1:0", ""
	if u, _ := url.Parse(p.Target.Control.URL); p.isProduct() && u.Host != "" { // checked with the file
		if address, prefix = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "80")), u.Path; u.Scheme != "http" && p.HTTP == "" {
			return nil, errors.New("control.http: serve has no TLS; put a proxy before it, and give its own address with --http")
		}
	}
	at, err := net.ResolveTCPAddr("tcp", cmp.Or(p.HTTP, address))
	if err != nil {
		return nil, fmt.Errorf("--http: %w", err)
	} else if !at.IP.IsLoopback() && p.Target.Control.Token == "" {
		return nil, fmt.Errorf("HTTP at %v could be reached from other machines, so it needs a token: set control.token_env in the target file", at)
	}
	listener, err := net.ListenTCP("tcp", at)
	if err != nil {
		return nil, fmt.Errorf("HTTP: %w", err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", p.health)
	mux.Handle("GET /metrics", promhttp.HandlerFor(p.metrics.registry, promhttp.HandlerOpts{}))
	mux.Handle("/", http.StripPrefix(prefix, p.guard(p.control)))
	ctx, cancel := context.WithCancel(context.Background())
	return &endpoints{listener: listener, cancel: cancel, server: &http.Server{
		Handler: mux, ReadHeaderTimeout: headerLimit, BaseContext: func(net.Listener) context.Context { return ctx },
		ReadTimeout: actionLimit, MaxHeaderBytes: maxHeader, ConnState: limitConnections(),
		ErrorLog: slog.NewLogLogger(p.Log.Handler(), slog.LevelWarn),
	}}, nil
}

func limitConnections() func(net.Conn, http.ConnState) {
	var open atomic.Int32
	return func(conn net.Conn, state http.ConnState) {
		if state == http.StateNew && open.Add(1) > maxConnections {
			conn.Close()
		} else if state == http.StateClosed {
			open.Add(-1)
		}
	}
}

func (e *endpoints) serve() {
	e.serving.Go(func() { _ = e.server.Serve(e.listener) }) // it returns when it is shut down
}

func (e *endpoints) close() {
	e.cancel()
	ctx, cancel := context.WithTimeout(context.Background(), closeLimit)
	defer cancel()
	if e.server.Shutdown(ctx) != nil {
		_ = e.server.Close() // a reader that has stalled
	}
	e.serving.Wait()
}

func (p *Process) health(w http.ResponseWriter, _ *http.Request) {
	status := "ok"
	if p.currentHost() == nil {
		status = "stopped" // as the lab wants it between two cases, so no cause for a restart
	}
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprintf(w, "{\"status\":%q,\"role\":%q}\n", status, p.Role)
}

// guard wants the token. With none, it keeps out what a web page could make a browser on this machine send.
func (p *Process) guard(next http.HandlerFunc) http.HandlerFunc {
	token := string(p.Target.Control.Token)
	return func(w http.ResponseWriter, r *http.Request) {
		host := (&url.URL{Host: r.Host}).Hostname()
		_, notAnAddress := netip.ParseAddr(host)
		switch given, _ := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer "); {
		case token != "" && subtle.ConstantTimeCompare([]byte(given), []byte(token)) != 1:
			w.Header().Set("WWW-Authenticate", "Bearer")
			http.Error(w, "need the token of control.token_env", http.StatusUnauthorized)
		case token == "" && (r.Header.Get("Origin") != "" || notAnAddress != nil && !strings.EqualFold(host, "localhost")):
			http.Error(w, "with no token, requests are taken for an IP address or localhost, and not from a web page", http.StatusForbidden)
		default:
			next(w, r)
		}
	}
}

func (p *Process) control(w http.ResponseWriter, r *http.Request) {
	name := strings.TrimPrefix(r.URL.Path, "/")
	if r.Method == http.MethodGet && name == "events" {
		p.streamEvents(w, r)
		return
	} else if r.Method != http.MethodPost {
		http.Error(w, "need POST /ACTION, or GET /events, /healthz or /metrics", http.StatusNotFound)
		return
	}
	var action control.Action
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxAction)).Decode(&action); err != nil && !errors.Is(err, io.EOF) {
		http.Error(w, "the body: "+err.Error(), http.StatusBadRequest)
		return
	}
	action.Name = control.Name(name)
	ctx, cancel := context.WithTimeout(r.Context(), actionLimit)
	defer cancel()
	p.Log.Debug("action", "name", name, "group", action.Group)
	switch err := p.do(ctx, action); {
	case errors.Is(err, errNoSuchAction):
		http.Error(w, err.Error(), http.StatusNotFound)
	case err != nil:
		p.Log.Warn("an action failed", "name", name, "error", err)
		http.Error(w, err.Error(), http.StatusConflict)
	default:
		w.WriteHeader(http.StatusNoContent)
	}
}

func (p *Process) streamEvents(w http.ResponseWriter, r *http.Request) {
	events, cancel := p.events.subscribe()
	defer cancel()
	w.Header().Set("Content-Type", "application/x-ndjson")
	for lines := json.NewEncoder(w); http.NewResponseController(w).Flush() == nil; {
		select {
		case e, open := <-events:
			if !open || lines.Encode(e) != nil {
				return
			}
		case <-r.Context().Done():
			return
		}
	}
}
