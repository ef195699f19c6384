package target

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/mbmslab/mbmslab/internal/suggest"
	"github.com/mbmslab/mbmslab/internal/yamlfile"
)

const lookupLimit = 5 * time.Second

var (
	// A name's last label has a letter, so that a mistyped address is not looked up.
	domainName = regexp.MustCompile(`^(?i)([a-z0-9_-]+\.)*[a-z][a-z0-9_-]*$`)
	loopback   = netip.AddrFrom4([4]byte{127, 0, 0, 1})
)

func domain(v yamlfile.Value, otherwise string) string {
	text := v.Text(otherwise)
	if text != "" && !domainName.MatchString(text) {
		v.RefuseText("a domain name, such as mc.example")
	}
	return text
}

// ParseAddress reads HOST:PORT, and HOST alone if there is a standard port.
// A name is looked up, in the IP version of like.
func ParseAddress(text string, standardPort uint16, like netip.Addr) (netip.AddrPort, error) {
	host, port := strings.Trim(text, "[]"), uint64(standardPort)
	if h, p, err := net.SplitHostPort(text); err == nil {
		if port, err = strconv.ParseUint(p, 10, 16); err != nil {
			return netip.AddrPort{}, fmt.Errorf("%.80q is not valid; need HOST:PORT, with a port up to 65535", text)
		}
		host = h
	}
	addr, err := netip.ParseAddr(host)
	if err != nil && domainName.MatchString(host) {
		addr, err = resolve(host, like)
	} else if err != nil || addr.IsMulticast() || addr.IsUnspecified() {
		err = fmt.Errorf("%.80q is not valid; need HOST:PORT of one host, such as 127.0.0.1:5060 or \"[::1]:5060\"", text)
	}
	return netip.AddrPortFrom(addr.Unmap(), uint16(port)), err
}

var resolve = lookup

func lookup(host string, like netip.Addr) (netip.Addr, error) {
	network := "ip6"
	if like.Is4() {
		network = "ip4"
	}
	ctx, cancel := context.WithTimeout(context.Background(), lookupLimit)
	defer cancel()
	addrs, err := net.DefaultResolver.LookupNetIP(ctx, network, host)
	if err != nil {
		return netip.Addr{}, err
	}
	return addrs[0], nil
}

// peerAddress is one that the lab's own address must be able to reach.
func (t *Target) peerAddress(v yamlfile.Value, standardPort uint16) netip.AddrPort {
	text := v.Text("")
	if text == "" {
		return netip.AddrPort{}
	}
	a, err := ParseAddress(text, standardPort, t.Lab.Address)
	switch own := t.Lab.Address; {
	case err != nil:
		v.Refuse(err.Error())
	case a.Port() == 0:
		v.RefuseText("a port from 1 to 65535 after the host")
	case a.Addr().Is4() != own.Is4() || own.IsLoopback() && !a.Addr().IsLoopback():
		v.Refuse(fmt.Sprintf("the lab cannot reach %v from %v; set lab.address to this machine's address on that network", a.Addr(), own))
	}
	return a
}

func ownAddress(v yamlfile.Value) netip.Addr {
	text := v.Text("localhost")
	if strings.EqualFold(text, "localhost") {
		return loopback
	}
	addr, err := netip.ParseAddr(text)
	if err != nil || addr.IsUnspecified() || addr.IsMulticast() {
		v.RefuseText("one IP address of this machine, with no port; it goes into SIP and SDP")
		return loopback
	}
	return addr.Unmap()
}

// interfaceAddress returns an address of the named interface: own, or another of its IP version.
func interfaceAddress(v yamlfile.Value, own netip.Addr) (found netip.Addr) {
	name := v.Text("")
	if name == "" {
		return found
	}
	interfaces, _ := net.Interfaces() // with none, the name is refused
	var names []string
	for _, i := range interfaces {
		if names = append(names, i.Name); i.Name != name {
			continue
		}
		addrs, _ := i.Addrs()
		for _, a := range addrs {
			if prefix, err := netip.ParsePrefix(a.String()); err == nil && prefix.Addr().Is4() == own.Is4() && (!found.IsValid() || prefix.Addr() == own) {
				found = prefix.Addr()
			}
		}
		if !found.IsValid() {
			v.Refuse(fmt.Sprintf("%q has no address of the IP version of %v", name, own))
		}
		return found
	}
	v.Refuse(fmt.Sprintf("there is no interface %.60q; %s", name, suggest.Hint(name, names)))
	return found
}
