package trace

import (
	"bytes"
	"hash/maphash"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/wire/keepalive"
)

// IsKeepAlive reports whether the message only keeps a unicast path open.
func (e *Entry) IsKeepAlive() bool {
	return (e.Interface == edge.SIP || e.Interface == edge.Control || e.Interface == edge.Media) && keepalive.Is(e.Bytes)
}

// originals has the first of each SIP message, by a hash of its bytes. A
// retransmission is the same bytes again (RFC 3261 17.1), and may come at any time.
type originals map[uint64]*Entry

var seed = maphash.MakeSeed()

func (o *originals) note(e *Entry) {
	if e.Interface != edge.SIP {
		return
	} else if *o == nil {
		*o = originals{}
	}
	key := maphash.Bytes(seed, e.Bytes)
	if first := (*o)[key]; first != nil && first.Src == e.Src && first.Dst == e.Dst && bytes.Equal(first.Bytes, e.Bytes) {
		e.original = first
	} else {
		(*o)[key] = e
	}
}

// saidAt is where the message first stands in the trace.
func (e *Entry) saidAt() Mark {
	if e.original != nil {
		return Mark(e.original.Index)
	}
	return Mark(e.Index)
}
