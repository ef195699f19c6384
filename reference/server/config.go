package server

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
	"github.com/mbmslab/mbmslab/internal/wire/mediactl"
)

// User is a profile: ID, PublicIdentity, MaxPriority, ReceiveOnly, and
// Credentials with a Username and a Password.
type User = mc.User

// Group has an ID, a Type ("chat" or "prearranged") and Members. With a
// Controller, the server only participates in it.
type Group = mc.Group

// Timers are those of TS 24.380 clause 11. A zero field takes its default.
type Timers = mc.Timers

// Config describes a server. Its roles follow from it: participating for its
// Users, controlling for each group with no other Controller, and bearer
// control for the bearers that it activates.
type Config struct {
	Service mc.Service // "mcptt" or "mcvideo"; empty is the first
	PSI     string     // the server's own SIP URI
	Users   []User
	Groups  []Group
	Timers  Timers
	MBMS    MBMS
	Video   Video
	// Packing is that of all speech, which the server passes on as it is: 0 bandwidth-efficient, 1 octet-aligned.
	Packing amrwb.Packing
	Logger  *slog.Logger // nil logs nothing
	Host    *edge.Host   // set by the lab; nil is 127.0.0.1
}

// MBMS says how the server uses bearers.
type MBMS struct {
	BMSC                    netip.AddrPort // zero: the server activates none itself
	OriginHost, OriginRealm string         // its Diameter identity
	// ConnectLater starts the server although the BM-SC may be down. It then keeps trying.
	ConnectLater bool
	// Threshold is how many affiliated members of one group an area needs to get a bearer. Zero is 2.
	Threshold int
	// Subchannels is how many calls of the server's own service a bearer has room for. Zero is 8.
	Subchannels int
	// Addresses are those of the subchannels. Zero is 239.1.0.0/16.
	Addresses netip.Prefix
	// DeferMap sends a conversation's first Map Group To Bearer together with
	// Floor Taken (TS 23.379 10.10.4.2.1, note 2).
	DeferMap bool
	// PoorQuality is the reported level at or below which a listener gets unicast again. Zero is 1.
	PoorQuality uint8

	// StaticAreas always have a bearer. DynamicAreas get one when a peer asks,
	// for as long as it is used.
	StaticAreas, DynamicAreas []mbms.ServiceArea
	// OnCall activates a bearer only once the group has a call (TS 23.280 10.7.3.2).
	OnCall bool
	// Widen changes the areas of one bearer as members move, in place of having one for each.
	Widen bool
	// ImplicitTMGI leaves the allocation to the activation. KeepTMGI keeps a stopped bearer's for the next.
	ImplicitTMGI, KeepTMGI bool
	// SignallingAreas each have a bearer for media only, and share one for all
	// control (TS 23.280 10.7.3.7.2).
	SignallingAreas []mbms.ServiceArea
	// DuplicateIfCongested activates a private bearer while a peer's has no room. Otherwise calls go by unicast.
	DuplicateIfCongested bool
	// Delegate leaves the announcement of a peer's bearer to that peer, if it is Authorized.
	Delegate bool

	// LocationServer is the HTTP address of a location management server. With none, clients report here.
	LocationServer netip.AddrPort
	// LocateOnDemand asks that server again and again, in place of subscribing.
	LocateOnDemand bool
}

// Video has the options of MCVideo.
type Video struct {
	NoAudio         bool // calls have no audio stream of their own
	RespondOnBearer bool // Receive Media Response goes on the subchannel
	OmitTMGI        bool // from a Map on the bearer that carries the media
	// Readings has VideoSSRCAs24 and ResultInFirstOctet, on which the sources disagree.
	Readings mediactl.Readings
}

const maxSubchannels = 4000 // their bit rate must fit 32 bits

func (c Config) withDefaults() Config {
	c.Service = cmp.Or(c.Service, mc.MCPTT)
	c.Timers = c.Timers.WithDefaults()
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	c.Host = cmp.Or(c.Host, edge.Loopback())
	c.MBMS.Threshold = cmp.Or(c.MBMS.Threshold, 2)
	c.MBMS.Subchannels = cmp.Or(c.MBMS.Subchannels, 8)
	c.MBMS.PoorQuality = cmp.Or(c.MBMS.PoorQuality, 1)
	c.MBMS.Addresses = cmp.Or(c.MBMS.Addresses, netip.MustParsePrefix("239.1.0.0/16")).Masked()
	return c
}

func (m MBMS) validate(host *edge.Host) error {
	switch {
	case m.Threshold < 1:
		return fmt.Errorf("MBMS: Threshold is %d, need 1 or more", m.Threshold)
	case !m.BMSC.IsValid() && len(slices.Concat(m.StaticAreas, m.DynamicAreas, m.SignallingAreas)) > 0:
		return errors.New("MBMS: areas of its own need a BMSC")
	case !m.BMSC.IsValid():
		return nil
	case m.OriginHost == "" || m.OriginRealm == "":
		return errors.New("MBMS: OriginHost and OriginRealm must be set")
	case m.Subchannels < 1 || m.Subchannels > maxSubchannels:
		return fmt.Errorf("MBMS: Subchannels is %d, need 1 to %d", m.Subchannels, maxSubchannels)
	case !m.Addresses.Addr().IsMulticast() || m.Addresses.Addr().Is4() != host.Addr.Is4() || m.Addresses.Addr().BitLen()-m.Addresses.Bits() < addressBits:
		return fmt.Errorf("MBMS: Addresses is %v, need %d bits of multicast addresses of the IP version of %v", m.Addresses, addressBits, host.Addr)
	}
	return nil
}

// provision fills the server's directories from its configuration.
func (s *Server) provision() (err error) {
	if !slices.Contains(mc.Services, s.service) {
		return fmt.Errorf("the service is %q, need one of %q", s.service, mc.Services)
	} else if s.psi, err = mcsip.ParseURI(s.config.PSI); err != nil {
		return fmt.Errorf("PSI: %w", err)
	}
	for i, profile := range s.config.Users {
		_, err1 := mcsip.ParseURI(profile.ID)
		public, err2 := mcsip.ParseURI(profile.PublicIdentity)
		if err := cmp.Or(err1, err2); err != nil {
			return fmt.Errorf("in Users[%d]: %w", i, err)
		}
		if s.users[profile.ID] != nil || s.served[mcsip.Identity(public)] != nil {
			return fmt.Errorf("in Users[%d]: %s or %s is listed twice", i, profile.ID, profile.PublicIdentity)
		}
		s.users[profile.ID] = &user{User: profile, public: public}
		s.served[mcsip.Identity(public)] = s.users[profile.ID]
	}
	for i, config := range s.config.Groups {
		if err := s.addGroup(config); err != nil {
			return fmt.Errorf("in Groups[%d]: %w", i, err)
		}
	}
	return s.config.MBMS.validate(s.config.Host)
}

func (s *Server) addGroup(config Group) error {
	for _, uri := range slices.Concat([]string{config.ID, cmp.Or(config.Controller, config.ID), cmp.Or(config.ReportTo, config.ID)}, config.RemoteMembers) {
		if _, err := mcsip.ParseURI(uri); err != nil {
			return err
		}
	}
	if s.groups[config.ID] != nil {
		return fmt.Errorf("%s is listed twice", config.ID)
	} else if config.Type != mc.Chat && config.Type != mc.Prearranged {
		return fmt.Errorf("the type is %q, need %q or %q", config.Type, mc.Chat, mc.Prearranged)
	}
	for _, id := range config.RemoteMembers {
		if s.users[id] == nil {
			// Its own server has capped its priority, and knows whether it answers.
			s.users[id] = &user{User: User{ID: id, MaxPriority: 255}, remote: true}
		}
	}
	g := &group{Group: config}
	for i, id := range slices.Concat(config.Members, config.RemoteMembers) {
		u := s.users[id]
		if u == nil || u.remote != (i >= len(config.Members)) {
			return fmt.Errorf("member %q must be in Users, or else in RemoteMembers", id)
		}
		g.members, u.groups = append(g.members, u), append(u.groups, g)
	}
	s.groups[config.ID] = g
	return nil
}
