package traffic

import (
	"bytes"
	"net/netip"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/synth"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// event holds one signal until it is taken.
type event chan struct{}

func newEvent() event { return make(event, 1) }

func (e event) signal() {
	select {
	case e <- struct{}{}:
	default:
	}
}

func (e event) clear() {
	select {
	case <-e:
	default:
	}
}

// member is a client, and those of its indications that the load waits for.
type member struct {
	role edge.Role
	call *call

	bearer, onMBMS event // of a listener on MBMS
	heard          event // of a late entrant
	*talker              // of one of the two who talk
}

func (m *member) indicate(i mc.Indication) {
	switch i.Kind {
	case mc.BearerAvailable:
		m.bearer.signal()
	case mc.CallOnMBMS:
		m.onMBMS.signal()
	case mc.MediaRendered:
		m.heard.signal()
	default:
		if m.talker != nil {
			m.talker.indicate(i.Kind)
		}
	}
}

// talker watches a client's sockets for what the generator needs to send in its place, and times its floor requests.
type talker struct {
	edge.Observer
	service                   mc.Service
	granted, denied, silenced event
	voice                     synth.Talker // the generator's while this one talks
	uplink                    netip.AddrPort

	mu        sync.Mutex
	answer    []byte // to its INVITE
	ssrc      uint32
	requested time.Time // the first request that is still open
	access    time.Duration
}

func newTalker(service mc.Service, next edge.Observer) *talker {
	return &talker{Observer: next, service: service, granted: newEvent(), denied: newEvent(), silenced: newEvent()}
}

func (t *talker) indicate(kind mc.IndicationKind) {
	switch kind {
	case mc.FloorGranted:
		t.silenced.clear()
		t.granted.signal()
	case mc.FloorDenied:
		t.denied.signal()
	case mc.FloorIdle, mc.FloorTaken, mc.FloorRevoked, mc.CallEnded:
		t.silenced.signal()
	default:
	}
}

// Sent starts the access time at the first request, not at a repeat.
func (t *talker) Sent(role edge.Role, m edge.Message) {
	t.Observer.Sent(role, m)
	t.onControl(m, mediactl.DialectOf(t.service).Request, func(request mediactl.Message) {
		if t.requested.IsZero() {
			t.requested = time.Now()
		}
		if t.ssrc == 0 {
			t.ssrc = request.SSRC // servers of early releases grant none
		}
	})
}

// Received sees a message before the client does.
func (t *talker) Received(role edge.Role, m edge.Message) {
	t.Observer.Received(role, m)
	if m.Interface == edge.SIP && bytes.HasPrefix(m.Bytes, []byte("SIP/2.0 2")) && bytes.Contains(m.Bytes, []byte("\nm=")) {
		t.mu.Lock()
		t.answer = bytes.Clone(m.Bytes)
		t.mu.Unlock()
	}
	t.onControl(m, mediactl.DialectOf(t.service).Granted, func(granted mediactl.Message) {
		field := mediactl.GrantedSSRC
		if t.service == mc.MCVideo {
			field = mediactl.VideoSSRC
		}
		if ssrc, ok := field.In(granted); ok {
			t.ssrc = ssrc
		}
		if !t.requested.IsZero() {
			t.access, t.requested = time.Since(t.requested), time.Time{}
		}
	})
}

func (t *talker) onControl(m edge.Message, kind mediactl.Type, handle func(mediactl.Message)) {
	if m.Interface != edge.Control {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for message := range mediactl.Messages(m.Bytes) {
		if message.Type == kind {
			handle(message)
		}
	}
}

// grant returns the SSRC of the latest grant, and how long that took.
func (t *talker) grant() (uint32, time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.ssrc, t.access
}

// readAnswer returns where the server's answer asks for the media, and as which payload type.
func (t *talker) readAnswer(m mix) (netip.AddrPort, uint8, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	var streams sdp.Streams
	var body mcsip.Body
	answer, err := sip.ParseMessage(t.answer)
	if err == nil {
		body, _ = mcsip.ReadBody(t.service, answer) // only the SDP matters
		streams, err = body.PackedStreams(t.service, m.packing)
	}
	t.answer = nil
	stream := streams.RTP[t.service.Main()]
	return stream.Addr, stream.PayloadType, err
}
