package control

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/mbmslab/mbmslab/internal/target"
)

const headerLimit = 10 * time.Second

type httpDriver struct {
	target.Control
	quote  func(io.Reader) string
	client *http.Client
}

// newHTTPDriver uses no proxy and follows no redirect, so nothing goes where the file does not say.
func newHTTPDriver(c target.Control, quote func(io.Reader) string) httpDriver {
	return httpDriver{c, quote, &http.Client{
		Transport:     &http.Transport{DisableKeepAlives: true}, // a reset may restart the other end
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

func (h httpDriver) Do(ctx context.Context, a Action) error {
	body, err := json.Marshal(a)
	if err != nil {
		return err
	}
	answer, err := h.send(ctx, http.MethodPost, string(a.Name), body)
	if err != nil {
		return err
	}
	return answer.Close()
}

func (h httpDriver) Events(ctx context.Context) (io.ReadCloser, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer time.AfterFunc(headerLimit, func() { cancel(fmt.Errorf("no response within %v", headerLimit)) }).Stop()
	return h.send(ctx, http.MethodGet, eventsName, nil)
}

func (h httpDriver) send(ctx context.Context, method, name string, body []byte) (io.ReadCloser, error) {
	address := h.URL + "/" + name
	req, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if req.Header.Set("Content-Type", "application/json"); h.Token != "" {
		req.Header.Set("Authorization", "Bearer "+string(h.Token))
	}
	res, err := h.client.Do(req)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return nil, fmt.Errorf("%s %s: %w", method, address, failure.Err)
	} else if err != nil {
		return nil, err
	}
	if res.StatusCode/100 != 2 {
		return nil, errors.Join(fmt.Errorf("%s %s: status %d %s", method, address, res.StatusCode, h.quote(res.Body)), res.Body.Close())
	}
	return res.Body, nil
}
