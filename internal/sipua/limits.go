package sipua

import (
	"fmt"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
)

const (
	// A request that waits for its response or its ACK counts as its octets and requestOverhead.
	requestOverhead = 2 << 10
	maxPeerLoad     = 16 << 20
	maxLoad         = 48 << 20

	// maxAnswered is the octets of the responses that are kept for repeats. Past it the oldest go early.
	maxAnswered    = 32 << 20
	answerOverhead = 128

	// maxClientTransactions has room for a call that invites all clients of the largest load run.
	maxClientTransactions = 1 << 16
	// maxResponses is how many may wait for one of those.
	maxResponses = 8
)

var errBusy = fmt.Errorf("%d requests are open already", maxClientTransactions)

// load is what the open server transactions hold. No peer can take all the room.
type load struct {
	total  int
	byPeer map[edge.Endpoint]int
}

func (l *load) take(peer edge.Endpoint, size int) bool {
	if l.total+size > maxLoad || l.byPeer[peer]+size > maxPeerLoad {
		return false
	}
	l.total += size
	l.byPeer[peer] += size
	return true
}

func (l *load) release(peer edge.Endpoint, size int) {
	l.total -= size
	if l.byPeer[peer] -= size; l.byPeer[peer] == 0 {
		delete(l.byPeer, peer)
	}
}

// hasRoomFor keeps half the room from provisional responses, since on TCP the final one does not come again.
func (tx *clientTransaction) hasRoomFor(res *sip.Response) bool {
	waiting := tx.responses.Load()
	return waiting < maxResponses/2 || waiting < maxResponses && !res.IsProvisional()
}
