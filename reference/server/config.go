package server

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/mcsip"
)

// User is a profile: ID, PublicIdentity, MaxPriority and ReceiveOnly.
type User = mc.User

// Group has an ID, a Type ("chat" or "prearranged"), Members and a PreemptivePriority.
type Group = mc.Group

// Timers are those of TS 24.380 clause 11. A zero field takes its default.
type Timers = mc.Timers

// Config describes a server.
type Config struct {
	PSI    string // the server's own SIP URI
	Users  []User
	Groups []Group
	Timers Timers
	MBMS   MBMS
	Logger *slog.Logger // nil logs nothing
	Host   *edge.Host   // set by the lab; nil is 127.0.0.1
}

// MBMS says how the server uses bearers.
type MBMS struct {
	BMSC                    netip.AddrPort // zero: unicast only
	OriginHost, OriginRealm string         // the server's Diameter identity
	// Threshold is how many affiliated members of one group an area needs to get a bearer. Zero is 2.
	Threshold int
	// Subchannels is how many calls a bearer carries at once. Zero is 8.
	Subchannels int
	// Addresses are those of the subchannels. Zero is 239.1.0.0/16.
	Addresses netip.Prefix
	// DeferMap sends a conversation's first Map Group To Bearer together with
	// Floor Taken (TS 23.379 10.10.4.2.1, note 2).
	DeferMap bool
}

const maxSubchannels = 100_000 // their bit rate must fit 32 bits

func (c Config) withDefaults() Config {
	c.Timers = c.Timers.WithDefaults()
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	c.Host = cmp.Or(c.Host, edge.Loopback())
	c.MBMS.Threshold = cmp.Or(c.MBMS.Threshold, 2)
	c.MBMS.Subchannels = cmp.Or(c.MBMS.Subchannels, 8)
	c.MBMS.Addresses = cmp.Or(c.MBMS.Addresses, netip.MustParsePrefix("239.1.0.0/16")).Masked()
	return c
}

func (m MBMS) validate(host *edge.Host) error {
	switch {
	case !m.BMSC.IsValid():
		return nil
	case m.OriginHost == "" || m.OriginRealm == "":
		return errors.New("MBMS: OriginHost and OriginRealm must be set")
	case m.Threshold < 1:
		return fmt.Errorf("MBMS: Threshold is %d, need 1 or more", m.Threshold)
	case m.Subchannels < 1 || m.Subchannels > maxSubchannels:
		return fmt.Errorf("MBMS: Subchannels is %d, need 1 to %d", m.Subchannels, maxSubchannels)
	case !m.Addresses.Addr().IsMulticast() || m.Addresses.Addr().Is4() != host.Addr.Is4():
		return fmt.Errorf("MBMS: Addresses is %v, need multicast addresses of the IP version of %v", m.Addresses, host.Addr)
	}
	return nil
}

// provision fills the server's directories from its configuration.
func (s *Server) provision() (err error) {
	if s.psi, err = mcsip.ParseURI(s.config.PSI); err != nil {
		return fmt.Errorf("PSI: %w", err)
	}
	byID := map[string]*user{}
	for i, profile := range s.config.Users {
		_, err1 := mcsip.ParseURI(profile.ID)
		public, err2 := mcsip.ParseURI(profile.PublicIdentity)
		if err := cmp.Or(err1, err2); err != nil {
			return fmt.Errorf("in Users[%d]: %w", i, err)
		}
		if byID[profile.ID] != nil || s.users[mcsip.Identity(public)] != nil {
			return fmt.Errorf("in Users[%d]: %s or %s is listed twice", i, profile.ID, profile.PublicIdentity)
		}
		byID[profile.ID] = &user{User: profile, public: public}
		s.users[mcsip.Identity(public)] = byID[profile.ID]
	}
	s.generalPurpose = s.config.MBMS.Addresses.Addr().Next()
	address := s.generalPurpose
	for i, config := range s.config.Groups {
		address = address.Next()
		if err := s.addGroup(config, address, byID); err != nil {
			return fmt.Errorf("in Groups[%d]: %w", i, err)
		}
	}
	return s.config.MBMS.validate(s.config.Host)
}

func (s *Server) addGroup(config Group, address netip.Addr, users map[string]*user) error {
	switch _, err := mcsip.ParseURI(config.ID); {
	case err != nil:
		return err
	case s.groups[config.ID] != nil:
		return fmt.Errorf("%s is listed twice", config.ID)
	case config.Type != mc.Chat && config.Type != mc.Prearranged:
		return fmt.Errorf("the type is %q, need %q or %q", config.Type, mc.Chat, mc.Prearranged)
	case !s.config.MBMS.Addresses.Contains(address):
		return fmt.Errorf("no address is left in %v", s.config.MBMS.Addresses)
	}
	g := &group{Group: config, address: address}
	for _, id := range config.Members {
		if users[id] == nil {
			return fmt.Errorf("member %q is not in Users", id)
		}
		g.members = append(g.members, users[id])
		users[id].groups = append(users[id].groups, g)
	}
	s.groups[config.ID] = g
	return nil
}
