package traffic

import (
	"sync/atomic"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

// capturedMessages bounds the trace, which would otherwise take most of a large run's memory.
const capturedMessages = 25_000

// recording passes the first messages of a run to the trace, and counts the bearers that are activated.
type recording struct {
	edge.Observer
	messages, bearers atomic.Int64
}

// Sent is told of what the lab's roles send.
func (r *recording) Sent(role edge.Role, m edge.Message) {
	if m.Interface == edge.MB2C {
		if gaa, err := mb2c.Decode(m.Bytes); err == nil {
			for _, response := range gaa.BearerResponses {
				if response.UserPlane.IsValid() {
					r.bearers.Add(1)
				}
			}
		}
	}
	if r.messages.Add(1) <= capturedMessages {
		r.Observer.Sent(role, m)
	}
}

// Received is told of what they receive.
func (r *recording) Received(role edge.Role, m edge.Message) {
	if r.messages.Load() <= capturedMessages {
		r.Observer.Received(role, m)
	}
}
