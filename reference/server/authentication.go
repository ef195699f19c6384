package server

import (
	"crypto/rand"
	"crypto/subtle"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
)

// authenticate is the registrar's Digest check (RFC 3261 22.2), for a user
// with a password. Unless it reports true, it has answered the request.
func (s *Server) authenticate(req request, u *user) bool {
	if u.Credentials.Password == "" {
		return true
	}
	challenge := &digest.Challenge{Realm: u.public.Host, Nonce: u.nonce, Algorithm: "MD5", QOP: []string{"auth"}}
	for _, value := range mcsip.Values(req.Request, "Authorization") {
		given, err := digest.ParseCredentials(value)
		if err != nil || u.nonce == "" || given.Nonce != u.nonce {
			continue
		}
		u.nonce = "" // each serves once, so an answer cannot be replayed
		if given.QOP == "" {
			challenge.QOP = nil
		}
		want, err := digest.Digest(challenge, digest.Options{
			Method: string(req.Method), URI: given.URI, Count: given.Nc, Cnonce: given.Cnonce,
			Username: u.Credentials.Username, Password: string(u.Credentials.Password),
		})
		if err == nil && subtle.ConstantTimeCompare([]byte(want.Response), []byte(given.Response)) == 1 {
			return true
		}
		req.Refuse(mcsip.WrongCredentials)
		return false
	}
	u.nonce = rand.Text()
	challenge.Nonce = u.nonce
	res := sip.NewResponseFromRequest(req.Request, sip.StatusUnauthorized, "Unauthorized", nil)
	mcsip.Add(res, "WWW-Authenticate", challenge.String())
	req.Respond(res)
	return false
}
