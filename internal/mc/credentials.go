package mc

// Secret is text that does not show when it is printed, logged or encoded.
type Secret string

const hidden = "(hidden)"

func (Secret) String() string { return hidden }

// GoString hides the secret from %#v.
func (Secret) GoString() string { return hidden }

// MarshalText hides the secret from JSON and from logs.
func (Secret) MarshalText() ([]byte, error) { return []byte(hidden), nil }

// Credentials are those of SIP Digest (RFC 3261 22.4). With no password, there are none.
type Credentials struct {
	Username string
	Password Secret
}
