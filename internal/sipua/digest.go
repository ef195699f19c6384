package sipua

import (
	"bytes"
	"context"
	"io"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
)

// challenges are the two kinds of RFC 3261 22.2 and 22.3. One request can meet both.
var challenges = []struct {
	status      int
	asks, gives string
}{
	{sip.StatusUnauthorized, "WWW-Authenticate", "Authorization"},
	{sip.StatusProxyAuthRequired, "Proxy-Authenticate", "Proxy-Authorization"},
}

// Authenticate makes the agent answer Digest challenges. Call it before Serve.
func (a *Agent) Authenticate(c mc.Credentials) { a.credentials = c }

// transact is attempt, repeated for each challenge that can be answered.
func (a *Agent) transact(ctx context.Context, req *sip.Request, to edge.Endpoint) (*sip.Response, *sip.ClientTx, error) {
	for {
		res, tx, err := a.attempt(ctx, req, to)
		if res == nil || a.credentials.Password == "" {
			return res, tx, err
		} else if req = a.authorized(req, res); req == nil {
			return res, tx, err
		}
	}
}

// authorized returns req as a new transaction with credentials, or nil if res
// has no challenge that can be met, or refuses those that were given.
func (a *Agent) authorized(req *sip.Request, res *sip.Response) *sip.Request {
	for _, kind := range challenges {
		if res.StatusCode != kind.status || req.GetHeader(kind.gives) != nil {
			continue
		}
		for _, value := range mcsip.Values(res, kind.asks) { // the most preferred is first (RFC 8760 2.4)
			challenge, err := digest.ParseChallenge(value)
			if err != nil {
				continue
			}
			answer, err := digest.Digest(challenge, digest.Options{
				Method: string(req.Method), URI: req.Recipient.String(), Username: a.credentials.Username, Password: string(a.credentials.Password),
				GetBody: func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(req.Body())), nil },
			})
			if err != nil {
				continue
			}
			again := req.Clone()
			again.RemoveHeader("Via")
			again.RemoveHeader("Max-Forwards")
			again.CSeq().SeqNo++
			mcsip.Add(again, kind.gives, answer.String())
			return again
		}
	}
	return nil
}
