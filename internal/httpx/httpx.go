// Package httpx runs HTTP/1.1 over a role's edge, so that each request and
// response is one message in the trace. net/http reads and writes them. Each
// connection carries one exchange, and a body needs Content-Length.
package httpx

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/wire/textframe"
)

const (
	standardPort  = 8080
	exchangeLimit = 10 * time.Second
)

// Message is a request, or with Status set a response. Its body is JSON.
type Message struct {
	Method, Path string
	Identity     string // X-3GPP-Asserted-Identity
	Status       int
	Location     string
	Body         []byte
}

const identityHeader = "X-3gpp-Asserted-Identity"

// Encode returns the message as it goes to host.
func (m Message) Encode(host netip.AddrPort) ([]byte, error) {
	header := http.Header{}
	for _, h := range [][2]string{{identityHeader, m.Identity}, {"Location", m.Location}} {
		if h[1] != "" {
			header.Set(h[0], h[1])
		}
	}
	if len(m.Body) > 0 {
		header.Set("Content-Type", "application/json")
	}
	var b bytes.Buffer
	if m.Status != 0 {
		res := http.Response{
			StatusCode: m.Status, ProtoMajor: 1, ProtoMinor: 1, Header: header, Close: true,
			ContentLength: int64(len(m.Body)), Body: io.NopCloser(bytes.NewReader(m.Body)),
		}
		err := res.Write(&b)
		return b.Bytes(), err
	}
	req, err := http.NewRequest(m.Method, "http://"+host.String()+m.Path, bytes.NewReader(m.Body))
	if err != nil {
		return nil, err
	}
	header.Set("User-Agent", "mbmslab")
	req.Header, req.Close = header, true
	err = req.Write(&b)
	return b.Bytes(), err
}

// Decode reads one request or response.
func Decode(b []byte) (m Message, err error) {
	reader := bufio.NewReader(bytes.NewReader(b))
	if bytes.HasPrefix(b, []byte("HTTP/")) {
		res, err := http.ReadResponse(reader, nil)
		if err != nil {
			return m, err
		}
		body, err := io.ReadAll(res.Body)
		return Message{Status: res.StatusCode, Location: res.Header.Get("Location"), Body: body}, err
	}
	req, err := http.ReadRequest(reader)
	if err != nil {
		return m, err
	}
	body, err := io.ReadAll(req.Body)
	return Message{Method: req.Method, Path: req.URL.EscapedPath(), Identity: req.Header.Get(identityHeader), Body: body}, err
}

func receive(ctx context.Context, s *edge.Stream) (Message, error) {
	defer context.AfterFunc(ctx, s.Close)()
	b, err := s.Receive()
	if err != nil {
		return Message{}, err
	}
	return Decode(b)
}

func send(s *edge.Stream, m Message) error {
	b, err := m.Encode(s.Remote())
	if err != nil {
		return err
	}
	return s.Send(b)
}

// Do sends a request. A response that is not 2xx comes with an error.
func Do(ctx context.Context, host *edge.Host, to netip.AddrPort, req Message) (res Message, err error) {
	ctx, cancel := context.WithTimeout(ctx, exchangeLimit)
	defer cancel()
	s, err := host.Dial(ctx, edge.HTTP, to, textframe.NewSplit())
	if err != nil {
		return res, err
	}
	defer s.Close()
	if err = send(s, req); err == nil {
		res, err = receive(ctx, s)
	}
	if err == nil && res.Status/100 != 2 {
		err = fmt.Errorf("status %d %.200q", res.Status, res.Body)
	}
	if err != nil {
		return res, fmt.Errorf("%s %s at %v: %w", req.Method, req.Path, to, err)
	}
	return res, nil
}

// Server answers requests.
type Server struct {
	*edge.Listener
	cancel  context.CancelFunc
	serving sync.WaitGroup
}

// Listen starts a server. handle runs in a goroutine for each request, and may wait until its context ends.
func Listen(host *edge.Host, handle func(ctx context.Context, req Message, from netip.Addr) Message) (*Server, error) {
	ctx, cancel := context.WithCancel(context.Background())
	server := &Server{cancel: cancel}
	var err error
	server.Listener, err = host.ListenTCPAt(edge.HTTP, host.ListeningAddr(edge.HTTP, standardPort), textframe.NewSplit, func(s *edge.Stream) {
		server.serving.Go(func() {
			defer s.Close()
			ctx, cancel := context.WithTimeout(ctx, exchangeLimit)
			defer cancel()
			res := Message{Status: http.StatusBadRequest}
			if req, err := receive(ctx, s); err == nil {
				res = handle(ctx, req, s.Remote().Addr())
			} else if errors.Is(err, textframe.ErrTooLong) {
				res.Status = http.StatusRequestEntityTooLarge
			}
			_ = send(s, res) // the peer may have gone
		})
	})
	if err != nil {
		cancel()
		return nil, err
	}
	return server, nil
}

// Close stops the server and waits for its handlers.
func (s *Server) Close() {
	s.Listener.Close()
	s.cancel()
	s.serving.Wait()
}
