// Package sdp reads and writes session descriptions (RFC 8866). pion/sdp
// refuses the "udp" protocol of the floor control line, so this parser takes
// any protocol and any format.
package sdp

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// ErrSyntax says that a description cannot be read.
var ErrSyntax = errors.New("bad SDP")

// Session is a session description.
type Session struct {
	Origin netip.Addr
	Media  []Media
}

// Media is one m-line with the lines under it.
type Media struct {
	Kind       string // "audio", "application"
	Port       uint16
	Protocol   string
	Formats    []string
	Title      string     // i=
	Address    netip.Addr // its own c=, or else the session's; invalid if that is a name
	Attributes []Attribute
}

// Attribute is an a= line.
type Attribute struct{ Name, Value string }

// AddrPort returns where the stream is sent.
func (m Media) AddrPort() netip.AddrPort { return netip.AddrPortFrom(m.Address, m.Port) }

// Line returns the m-line with the given number, counting all from 1.
func (s *Session) Line(n int) (Media, bool) {
	if n < 1 || n > len(s.Media) {
		return Media{}, false
	}
	return s.Media[n-1], true
}

// Parse reads a description. It skips the lines that the lab has no use for.
func Parse(b []byte) (*Session, error) {
	var s Session
	var sessionLevel Media
	current, started := &sessionLevel, false
	for i, line := range strings.Split(string(b), "\n") {
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		key, value, ok := strings.Cut(line, "=")
		fields := strings.Fields(value)
		switch {
		case !ok || len(key) != 1 || strings.Contains(line, "\r"):
			return nil, fmt.Errorf("%w: line %d is %q, need a letter, = and a value", ErrSyntax, i+1, line)
		case !started && line != "v=0":
			return nil, fmt.Errorf("%w: line %d is %q, need v=0", ErrSyntax, i+1, line)
		case key == "o" && len(fields) == 6:
			s.Origin, _ = netip.ParseAddr(fields[5])
		case key == "m":
			m, ok := parseMediaLine(fields)
			if !ok {
				return nil, fmt.Errorf("%w: line %d is %q, need media, port, protocol and formats", ErrSyntax, i+1, line)
			}
			m.Address = sessionLevel.Address
			s.Media = append(s.Media, m)
			current = &s.Media[len(s.Media)-1]
		case key == "c":
			if len(fields) != 3 {
				return nil, fmt.Errorf("%w: line %d is %q, need IN, IP4 or IP6, and an address", ErrSyntax, i+1, line)
			}
			host, _, _ := strings.Cut(fields[2], "/")
			current.Address, _ = netip.ParseAddr(host)
		case key == "i":
			current.Title = value
		case key == "a":
			name, value, _ := strings.Cut(value, ":")
			current.Attributes = append(current.Attributes, Attribute{name, value})
		}
		started = true
	}
	if !started {
		return nil, fmt.Errorf("%w: it is empty", ErrSyntax)
	}
	return &s, nil
}

func parseMediaLine(fields []string) (Media, bool) {
	if len(fields) < 4 {
		return Media{}, false
	}
	first, _, _ := strings.Cut(fields[1], "/")
	port, err := strconv.ParseUint(first, 10, 16)
	return Media{Kind: fields[0], Port: uint16(port), Protocol: fields[2], Formats: fields[3:]}, err == nil
}

// Encode returns the description, with the first stream's address at session level.
func (s *Session) Encode() []byte {
	b := fmt.Appendf(nil, "v=0\r\no=- 1 1 %s\r\ns=-\r\n", address(s.Origin))
	var shared netip.Addr
	if len(s.Media) > 0 {
		shared = s.Media[0].Address
		b = appendConnection(b, shared)
	}
	b = append(b, "t=0 0\r\n"...)
	for _, m := range s.Media {
		b = fmt.Appendf(b, "m=%s %d %s %s\r\n", m.Kind, m.Port, m.Protocol, strings.Join(m.Formats, " "))
		if m.Title != "" {
			b = fmt.Appendf(b, "i=%s\r\n", m.Title)
		}
		if m.Address != shared {
			b = appendConnection(b, m.Address)
		}
		for _, a := range m.Attributes {
			if b = append(b, "a="+a.Name...); a.Value != "" {
				b = append(b, ":"+a.Value...)
			}
			b = append(b, "\r\n"...)
		}
	}
	return b
}

func appendConnection(b []byte, addr netip.Addr) []byte {
	if addr.Is4() && addr.IsMulticast() {
		return fmt.Appendf(b, "c=%s/1\r\n", address(addr)) // IPv4 multicast needs a TTL
	}
	return fmt.Appendf(b, "c=%s\r\n", address(addr))
}

func address(addr netip.Addr) string {
	switch {
	case addr.Is4():
		return "IN IP4 " + addr.String()
	case addr.Is6():
		return "IN IP6 " + addr.String()
	}
	return "IN IP4 0.0.0.0"
}
