package diameter

import (
	"errors"

	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
)

func (p *Peer) read() {
	defer close(p.done)
	defer p.stream.Close()
	for {
		b, err := p.stream.Receive()
		if err != nil {
			if answer := mb2c.AnswerUnframed(b, err); answer != nil {
				_ = p.send(p.withCapabilities(answer)) // the connection ends either way
			}
			return
		}
		select {
		case p.heard <- struct{}{}:
		default:
		}
		m, err := mb2c.Decode(b)
		switch {
		case m == nil:
			return
		case !m.Request:
			p.answered(m, err)
		case m.Command != mb2c.CapabilitiesExchange && p.Remote() == mb2c.Node{}:
			return // nothing may come before CER (RFC 6733 5.6)
		default:
			answer := p.answer(m, err)
			ends := m.Command == mb2c.DisconnectPeer || m.Command == mb2c.CapabilitiesExchange && answer.Result != mb2c.Success
			if p.send(answer) != nil || ends {
				return
			}
		}
	}
}

func (p *Peer) answered(m *mb2c.Message, err error) {
	waiting := p.takePending(m.HopByHop)
	if waiting == nil {
		return
	}
	if m.Command == mb2c.CapabilitiesExchange && m.Result == mb2c.Success {
		p.open(m.Origin) // here, since the peer's first request may be next in the stream
	}
	waiting <- answer{m, err}
}

func (p *Peer) open(remote mb2c.Node) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.remote = remote
}

func (p *Peer) answer(m *mb2c.Message, decodeErr error) *mb2c.Message {
	if fault, ok := errors.AsType[*mb2c.Error](decodeErr); ok {
		answer := p.withCapabilities(m.Answer(fault.Result))
		answer.ErrorMessage, answer.FailedAVP = fault.Cause, fault.FailedAVP
		return answer
	}
	switch {
	case m.Command == mb2c.CapabilitiesExchange && !speaksMB2(m):
		return p.withCapabilities(m.Answer(mb2c.NoCommonApplication))
	case m.Command == mb2c.CapabilitiesExchange:
		p.open(m.Origin)
		return p.withCapabilities(m.Answer(mb2c.Success))
	case m.Command == mb2c.DeviceWatchdog, m.Command == mb2c.DisconnectPeer:
		return m.Answer(mb2c.Success)
	case m.Application != mb2c.ApplicationID && (m.Application != 0 || m.Command.IsMB2()):
		return m.Answer(mb2c.ApplicationUnsupported)
	case m.Command.IsMB2() && p.config.Handle != nil:
		if answer := p.config.Handle(p, m); answer != nil {
			return answer
		}
	}
	return m.Answer(mb2c.CommandUnsupported)
}
