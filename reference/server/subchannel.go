package server

import (
	"encoding/binary"
	"net/netip"

	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/relay"
	"github.com/mbmslab/mbmslab/internal/wire/mb2u"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

const (
	// addressBits is the size of MBMS.Addresses that is used. Its first address
	// is left out, and its second is that of the general purpose subchannels.
	addressBits = 16
	firstStream = 2

	subchannelControlPort = 5002
)

var subchannelPorts = [mc.Media]uint16{5000, 5004}

func (s *Server) address(n uint32) netip.Addr {
	b := s.config.MBMS.Addresses.Addr().AsSlice()
	binary.BigEndian.PutUint16(b[len(b)-2:], uint16(n))
	addr, _ := netip.AddrFromSlice(b)
	return addr
}

// generalPurpose has a port for each service, so that neither's clients read the other's Maps.
func (s *Server) generalPurpose(service mc.Service) netip.AddrPort {
	return netip.AddrPortFrom(s.address(1), 5100+2*uint16(service.Main()))
}

// newStream goes round all addresses, so that a client that missed an Unmap does not hear the next call.
func (s *Server) newStream() uint32 {
	s.bearers.streams++
	return firstStream + (s.bearers.streams-1)%(1<<addressBits-firstStream)
}

// subchannel returns the ports and m-lines of a stream on an own bearer.
func (s *Server) subchannel(service mc.Service, stream uint32) mediactl.Subchannel {
	channel := mediactl.Subchannel{Address: s.address(stream)}
	lines := s.announcedSDP(service).Media
	for medium := range mc.Media {
		for i, line := range lines {
			if line.Kind == medium.String() {
				channel.RTP[medium] = mediactl.Line{Number: uint8(i + 1), Port: subchannelPorts[medium]}
			}
		}
	}
	channel.Control = mediactl.Line{Number: uint8(len(lines) - 1), Port: subchannelControlPort}
	return channel
}

// outlet is how a call's media and control datagrams get to a subchannel.
type outlet struct {
	media   [mc.Media]relay.Output // with no address, the medium is not carried
	control func(datagram []byte)
}

// outletOn returns the way into an own bearer. A datagram that starts with a
// Map goes to the general purpose subchannel, and any other to the call's own.
func (s *Server) outletOn(b *bearer, service mc.Service, channel mediactl.Subchannel) outlet {
	var o outlet
	for medium := range mc.Media {
		if channel.Has(medium) {
			o.media[medium] = relay.Output{To: b.userPlane, PayloadType: sdp.PayloadTypes[medium], Wrap: s.template(channel.Media(medium))}
		}
	}
	general, own := s.template(s.generalPurpose(service)), s.template(channel.Floor())
	o.control = func(datagram []byte) {
		for first := range mediactl.Messages(datagram) { // which other RTCP may precede
			flow := own
			if first.Type.IsMap() {
				flow = general
			}
			if !b.control.lost {
				s.logUnsent(s.userPlane.Send(flow.Wrap(datagram), b.control.userPlane))
			}
			return
		}
	}
	return o
}

func (s *Server) template(to netip.AddrPort) *mb2u.Template {
	t, err := mb2u.NewTemplate(netip.AddrPortFrom(s.config.Host.Addr, to.Port()), to)
	if err != nil {
		panic(err) // MBMS.validate has checked the addresses
	}
	return t
}

// encode returns a datagram, or nil.
func (s *Server) encode(messages ...mediactl.Message) []byte {
	for i, m := range messages {
		messages[i] = s.config.Video.Readings.Apply(m)
	}
	b, err := mediactl.Encode(messages...)
	s.logUnsent(err)
	return b
}

func (s *Server) logUnsent(err error) {
	if err != nil && !s.mon.Stopped() {
		s.log.Warn("cannot send media control", "error", err)
	}
}

// mapMessage follows TS 24.380 8.4.4 and TS 24.581 9.3.4.
func (s *Server) mapMessage(service mc.Service, ssrc uint32, group string, b *bearer, channel mediactl.Subchannel) mediactl.Message {
	d := mediactl.DialectOf(service)
	m := mediactl.New(d.Map, ssrc, mediactl.GroupID.Of(group), mediactl.TMGI.Of(b.tmgi), d.Subchannel.Of(channel))
	if service == mc.MCVideo && s.config.Video.OmitTMGI && b.control == b {
		return mediactl.TMGI.RemovedFrom(m)
	}
	return m
}

func unmapMessage(service mc.Service, ssrc uint32, group string) mediactl.Message {
	return mediactl.New(mediactl.DialectOf(service).Unmap, ssrc, mediactl.GroupID.Of(group))
}
