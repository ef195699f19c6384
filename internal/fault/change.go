package fault

import (
	"bytes"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"
	"github.com/pion/rtp"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/trace"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mcxml"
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
	m := s.Message
	m.Bytes = wrapped(s.Inner.Src, group, payload)
	return []edge.Message{m}
}

func wrapped(from, to netip.AddrPort, payload []byte) []byte {
	flow, err := mb2u.NewTemplate(from, to)
	if err != nil {
		panic(err)
	}
	return flow.Wrap(payload)
}

func (s sending) payload() []byte {
	if s.Inner != nil {
		return s.Inner.Payload
	}
	return s.Bytes
}

// streamsOf returns what a role last offered or answered in a session with another.
func (s sending) streamsOf(role, with edge.Role) (streams sdp.Streams) {
	for _, e := range s.trace.All(trace.Message().From(role).To(with)) {
		if e.SIP() != nil && e.SIP().CSeq().MethodName == sip.INVITE && e.Body().SDP != nil {
			streams, _ = e.Body().Streams(mcsip.ServiceOf(e.SIP()))
		}
	}
	return streams
}

func keep(s sending) []edge.Message { return []edge.Message{s.Message} }

func drop(sending) []edge.Message { return nil }

// both sends what each change gives.
func both(first, second change) change {
	return func(s sending) []edge.Message { return append(first(s), second(s)...) }
}

// once leaves messages alone until the trace has an entry that matches.
func once(m trace.Match, c change) change {
	return func(s sending) []edge.Message {
		if len(s.trace.All(m)) == 0 {
			return keep(s)
		}
		return c(s)
	}
}

// until leaves messages alone once the trace has an entry that matches.
func until(m trace.Match, c change) change {
	return func(s sending) []edge.Message {
		if len(s.trace.All(m)) > 0 {
			return keep(s)
		}
		return c(s)
	}
}

// unicastTo sends the payload to a client's floor control or media address.
func unicastTo(client edge.Role) change {
	return func(s sending) []edge.Message {
		if s.RTP != nil {
			return []edge.Message{{Interface: edge.Media, Dst: s.streamsOf(client, s.From).RTP[mc.Audio].Addr, Bytes: s.payload()}}
		}
		return []edge.Message{{Interface: edge.Control, Dst: s.streamsOf(client, s.From).Control, Bytes: s.payload()}}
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
		field := mediactl.MBMSSubchannel
		if m.Type == mediactl.VideoMapGroupToBearer {
			field = mediactl.VideoSubchannel
		}
		channel, _ := field.In(m)
		edit(&channel)
		return m.With(field.Of(channel))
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
		own := s.trace.Preview(s.Message)[0] // a copy, since both may use the message again
		msg, body := own.SIP(), own.Body()
		service := mcsip.ServiceOf(msg)
		edit(msg, &body)
		body.Attach(service, msg)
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

func binding(edit func(*mcxml.Coordination)) change {
	return sipBody(func(b *mcsip.Body) { edit(b.Coordination) })
}

func listening(edit func(*mcxml.ListeningStatus)) change {
	return sipBody(func(b *mcsip.Body) { edit(b.Usage.Listening) })
}

func announces(edit func(*mcxml.Announcement)) change {
	return sipBody(func(b *mcsip.Body) { edit(&b.Usage.Announcements[0]) })
}

// asserts replaces the identity to which reports go.
func asserts(role edge.Role) change {
	return sipMessage(func(msg sip.Message, _ *mcsip.Body) {
		uri, _ := mcsip.ParseURI(lab.PSI(role))
		mcsip.Assert(msg.(*sip.Request), uri)
	})
}

func httpBody(old, replacement string) change {
	return func(s sending) []edge.Message {
		m := *s.HTTP
		m.Body = bytes.ReplaceAll(m.Body, []byte(old), []byte(replacement))
		return s.with(must(m.Encode(s.Dst)))
	}
}

// toServersAudioPort misdirects a client's control message.
func toServersAudioPort(s sending) []edge.Message {
	m := s.Message
	m.Dst = s.streamsOf(s.To, s.From).RTP[mc.Audio].Addr
	return []edge.Message{m}
}

// replay sends the role's first message that matches again, changed.
func replay(earlier trace.Match, c change) change {
	return func(s sending) []edge.Message {
		found := s.trace.All(earlier.From(s.From))
		if len(found) == 0 {
			return nil
		}
		entries := s.trace.Preview(found[0].Message)
		return c(sending{entries[0], entries, s.trace})
	}
}

// then applies the second change to what the first gives.
func then(first, second change) change {
	return func(s sending) (messages []edge.Message) {
		for _, m := range first(s) {
			entries := s.trace.Preview(m)
			messages = append(messages, second(sending{entries[0], entries, s.trace})...)
		}
		return messages
	}
}

// renders is a fault in a client's rendering, from when the trace has an entry that matches.
func renders(step, name, description string, n int, from trace.Match, edit func(mc.Indication) []mc.Indication) Fault {
	return Fault{Name: name, Description: description, Step: step, role: client2, show: func(i mc.Indication, l *lab.Lab) []mc.Indication {
		if i.Kind != mc.MediaRendered || len(l.Trace.All(from)) < n {
			return []mc.Indication{i}
		}
		return edit(i)
	}}
}

func twice(i mc.Indication) []mc.Indication { return []mc.Indication{i, i} }

// inPart loses about a quarter, by their content.
func inPart(i mc.Indication) []mc.Indication {
	if i.Payload[len(i.Payload)/2]%4 == 0 {
		return nil
	}
	return []mc.Indication{i}
}
