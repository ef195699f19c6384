package fault

import (
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"
	"github.com/pion/rtp"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

// must is for encoding what was just decoded, which fails only if a fault is written wrongly.
func must(b []byte, err error) []byte {
	if err != nil {
		panic(err)
	}
	return b
}

// with returns the message with another payload, wrapped again if it is on a bearer.
func (s sending) with(payload []byte) []edge.Message {
	if s.Inner != nil {
		return s.onBearer(s.Inner.Dst, payload)
	}
	m := s.Message
	m.Bytes = payload
	return []edge.Message{m}
}

func (s sending) onBearer(group netip.AddrPort, payload []byte) []edge.Message {
	flow, err := mb2u.NewTemplate(s.Inner.Src, group)
	if err != nil {
		panic(err)
	}
	m := s.Message
	m.Bytes = flow.Wrap(payload)
	return []edge.Message{m}
}

func (s sending) payload() []byte {
	if s.Inner != nil {
		return s.Inner.Payload
	}
	return s.Bytes
}

// streamsOf returns what a client offered.
func (s sending) streamsOf(client edge.Role) (streams sdp.Streams) {
	for _, invite := range s.trace.All(trace.Request(sip.INVITE).From(client)) {
		streams, _ = invite.Body().Streams(mc.MCPTT)
	}
	return streams
}

func keep(s sending) []edge.Message { return []edge.Message{s.Message} }

func drop(sending) []edge.Message { return nil }

// both sends what each change gives.
func both(first, second change) change {
	return func(s sending) []edge.Message { return append(first(s), second(s)...) }
}

// once leaves messages alone until the trace has n entries that match.
func once(n int, m trace.Match, c change) change {
	return func(s sending) []edge.Message {
		if len(s.trace.All(m)) < n {
			return keep(s)
		}
		return c(s)
	}
}

// unicastTo sends the payload to a client's floor control or media address.
func unicastTo(client edge.Role) change {
	return func(s sending) []edge.Message {
		if s.RTP != nil {
			return []edge.Message{{Interface: edge.Media, Dst: s.streamsOf(client).Speech, Bytes: s.payload()}}
		}
		return []edge.Message{{Interface: edge.Control, Dst: s.streamsOf(client).Control, Bytes: s.payload()}}
	}
}

// toInnerPort moves a packet to another port within its bearer.
func toInnerPort(port uint16) change {
	return func(s sending) []edge.Message {
		return s.onBearer(netip.AddrPortFrom(s.Inner.Dst.Addr(), port), s.payload())
	}
}

func control(edit func(mediactl.Message) mediactl.Message) change {
	return func(s sending) []edge.Message {
		var messages []mediactl.Message
		for _, e := range s.datagram {
			if messages = append(messages, *e.Control); e == s.Entry {
				messages[len(messages)-1] = edit(*e.Control)
			}
		}
		return s.with(must(mediactl.Encode(messages...)))
	}
}

func field(f mediactl.Field) change {
	return control(func(m mediactl.Message) mediactl.Message { return m.With(f) })
}

func subchannel(edit func(*mediactl.Subchannel)) change {
	return control(func(m mediactl.Message) mediactl.Message {
		channel, _ := mediactl.MBMSSubchannel.In(m)
		edit(&channel)
		return m.With(mediactl.MBMSSubchannel.Of(channel))
	})
}

// apart sends each control message of a datagram in one of its own.
func apart(s sending) (messages []edge.Message) {
	for _, e := range s.datagram {
		messages = slices.Concat(messages, s.with(must(mediactl.Encode(*e.Control))))
	}
	return messages
}

func media(edit func(*rtp.Packet)) change {
	return func(s sending) []edge.Message {
		packet := s.RTP.Clone()
		edit(packet)
		return s.with(must(packet.Marshal()))
	}
}

func sipMessage(edit func(sip.Message, *mcsip.Body)) change {
	return func(s sending) []edge.Message {
		msg, body := s.SIP(), s.Body()
		edit(msg, &body)
		body.Attach(mc.MCPTT, msg)
		return s.with([]byte(msg.String()))
	}
}

func sipBody(edit func(*mcsip.Body)) change {
	return sipMessage(func(_ sip.Message, body *mcsip.Body) { edit(body) })
}

// anew sends a SIP request again as a new transaction.
var anew = sipMessage(func(msg sip.Message, _ *mcsip.Body) {
	*msg.CallID() += "-again"
	msg.Via().Params.Add("branch", sip.GenerateBranch())
})

func diameter(edit func(*mb2c.Message)) change {
	return func(s sending) []edge.Message {
		edit(s.MB2C)
		return s.with(must(s.MB2C.Encode()))
	}
}
