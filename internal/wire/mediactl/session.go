package mediactl

import "errors"

// The fields of pre-established session control (TS 24.380 8.3.3).
var (
	MediaStreams    = Definition[Streams]{sessionControl, 0, "Media Streams", streams}
	SessionIdentity = Definition[Session]{sessionControl, 1, "MCPTT Session Identity", session}
	GroupIdentity   = Definition[string]{sessionControl, 3, "MCPTT Group Identity", text}
	InvitingUser    = Definition[string]{sessionControl, 5, "Inviting MCPTT User Identity", text}
	ReasonCode      = Definition[Reason]{sessionControl, 6, "Reason Code", number[Reason]()}
)

// Streams are the m-lines of the pre-established session that a call uses.
type Streams struct{ AudioLine, ControlLine uint8 }

// Session names a call.
type Session struct {
	Kind SessionKind
	URI  string
}

// SessionKind is the type of a call.
type SessionKind uint8

// The kinds of group call.
const (
	PrearrangedSession SessionKind = 3
	ChatSession        SessionKind = 4
)

// Reason is a client's answer to Connect.
type Reason uint16

// The answers that the lab sends.
const (
	Accepted    Reason = 0
	Busy        Reason = 1
	NotAccepted Reason = 2
)

var (
	streams = fixed(2,
		func(b []byte, s Streams) { b[0], b[1] = s.AudioLine, s.ControlLine },
		func(b []byte) Streams { return Streams{b[0], b[1]} })
	session = format[Session]{
		encode: func(s Session) []byte { return append([]byte{byte(s.Kind)}, s.URI...) },
		decode: func(b []byte) (Session, error) {
			if len(b) == 0 {
				return Session{}, errors.New("no session type")
			}
			return Session{SessionKind(b[0]), string(b[1:])}, nil
		},
	}
)
