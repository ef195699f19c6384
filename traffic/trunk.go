package traffic

import (
	"bytes"

	"github.com/mbmslab/mbmslab/internal/edge"
)

// clientsPerTrunk share a SIP socket, so that a client takes little more than one descriptor.
const clientsPerTrunk = 100

// addressee returns the user whom a SIP message is for: the one in a request's
// To, or in a response's From. A load client's user has the name of its role.
func addressee(message []byte) edge.Role {
	name := []byte("To")
	if bytes.HasPrefix(message, []byte("SIP/")) {
		name = []byte("From")
	}
	for line := range bytes.Lines(message) {
		if len(bytes.TrimSpace(line)) == 0 {
			break
		}
		header, value, _ := bytes.Cut(line, []byte(":"))
		if header = bytes.TrimSpace(header); bytes.EqualFold(header, name) || bytes.EqualFold(header, name[:1]) {
			uri, _, _ := bytes.Cut(value, []byte("@"))
			return edge.Role(uri[bytes.LastIndexByte(uri, ':')+1:])
		}
	}
	return ""
}
