package main

import (
	"crypto/sha256"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/emiago/sipgo/sip"

	"github.com/mbmslab/mbmslab/internal/target"
)

const serviceRoute = "<sip:orig@core.example;lr>"

// strictProxy stands for an IMS core: it wants Digest with SHA-256 for every
// request, and each route. It has a socket towards the server for each client.
type strictProxy struct {
	*rig
	front   *net.UDPConn
	running sync.WaitGroup
	backs   map[netip.AddrPort]*net.UDPConn
	proven  map[sip.RequestMethod]bool
}

func (p *strictProxy) pump(from *net.UDPConn, handle func(sip.Message, netip.AddrPort)) {
	p.running.Go(func() {
		for b := make([]byte, 65535); ; {
			n, source, err := from.ReadFromUDPAddrPort(b)
			if err != nil {
				return
			} else if msg, err := sip.ParseMessage([]byte(string(b[:n]))); err == nil {
				handle(msg, source)
			}
		}
	})
}

func (p *strictProxy) fromClient(msg sip.Message, client netip.AddrPort) {
	if req, ok := msg.(*sip.Request); ok && !req.IsAck() && !p.admits(req) {
		res := sip.NewResponseFromRequest(req, sip.StatusProxyAuthRequired, "Proxy Authentication Required", nil)
		res.AppendHeader(sip.NewHeader("Proxy-Authenticate", `Digest realm="core", nonce="n", algorithm=AKAv1-MD5`))
		res.AppendHeader(sip.NewHeader("Proxy-Authenticate", `Digest realm="core", nonce="n", algorithm=SHA-256, qop="auth"`))
		_, _ = p.front.WriteToUDPAddrPort([]byte(res.String()), client)
		return
	}
	if p.backs[client] == nil {
		p.backs[client], _ = net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		p.pump(p.backs[client], func(msg sip.Message, _ netip.AddrPort) {
			if msg.CSeq().MethodName == sip.REGISTER {
				msg.AppendHeader(sip.NewHeader("Service-Route", serviceRoute))
			}
			_, _ = p.front.WriteToUDPAddrPort([]byte(msg.String()), client)
		})
	}
	_, _ = p.backs[client].WriteToUDPAddrPort([]byte(msg.String()), netip.MustParseAddrPort(p.at(productPort)))
}

// admits works the response out as RFC 7616 3.4.1 says.
func (p *strictProxy) admits(req *sip.Request) bool {
	header := req.GetHeader("Proxy-Authorization")
	if header == nil {
		return false
	}
	field := func(name string) string {
		return regexp.MustCompile(`\b` + name + `="?([^",]*)`).FindStringSubmatch(header.Value())[1]
	}
	hash := func(parts ...string) string {
		return fmt.Sprintf("%x", sha256.Sum256([]byte(strings.Join(parts, ":"))))
	}
	user := req.From().Address
	want := hash(hash(user.User+"@"+user.Host, "core", "sesame"), "n", field("nc"), field("cnonce"), "auth", hash(string(req.Method), req.Recipient.String()))
	routes := fmt.Sprint(req.GetHeaders("Route"))
	if !req.To().Params.Has("tag") && (!strings.Contains(routes, "<sip:"+p.at(sparePort)+";lr>") || strings.Contains(routes, serviceRoute) == (req.Method == sip.REGISTER)) {
		p.Errorf("%s has the routes %s", req.Method, routes)
	}
	p.proven[req.Method] = field("response") == want
	return field("response") == want
}

func TestThroughAProxyThatChallengesEveryRequest(t *testing.T) {
	b := newRig(t, target.Server)
	b.edit(`# outbound_proxy: .*`, "outbound_proxy: "+b.at(sparePort))
	b.edit(`# password_env`, "password_env") // so REGISTER meets the server's challenge as well
	b.env = []string{"MBMSLAB_PASSWORD=sesame"}
	front, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(b.at(sparePort))))
	if err != nil {
		t.Fatal(err)
	}
	p := &strictProxy{rig: b, front: front, backs: map[netip.AddrPort]*net.UDPConn{}, proven: map[sip.RequestMethod]bool{}}
	var mu sync.Mutex
	p.pump(front, func(msg sip.Message, from netip.AddrPort) {
		mu.Lock()
		defer mu.Unlock()
		p.fromClient(msg, from)
	})
	b.serves()
	b.runs(exitPass, "--strict", numberedSteps, "mcptt-connect/pre*", "shared-bearer/11")

	mu.Lock()
	_ = front.Close()
	for _, back := range p.backs {
		_ = back.Close()
	}
	mu.Unlock()
	p.running.Wait()
	for _, method := range []sip.RequestMethod{sip.REGISTER, sip.PUBLISH, sip.SUBSCRIBE, sip.MESSAGE, sip.INVITE, sip.REFER, sip.BYE} {
		if !p.proven[method] {
			t.Errorf("no %s had the right credentials", method)
		}
	}
}

func TestAServerThatItsProxyCannotReachIsDown(t *testing.T) {
	b := newRig(t, target.Server)
	b.edit(`# outbound_proxy: .*`, "outbound_proxy: "+b.at(sparePort))
	b.edit(`(?m)^  http: .*`, "")
	b.edit(`message: 5s`, "message: 2s")
	front, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(b.at(sparePort))))
	if err != nil {
		t.Fatal(err)
	}
	p := &strictProxy{}
	defer p.running.Wait()
	defer func() { _ = front.Close() }()
	p.pump(front, func(msg sip.Message, from netip.AddrPort) {
		_, _ = front.WriteToUDPAddrPort([]byte(sip.NewResponseFromRequest(msg.(*sip.Request), sip.StatusServiceUnavailable, "Service Unavailable", nil).String()), from)
	})
	if r, _ := b.runs(exitNoVerdict); !strings.Contains(r.Reason, "refused with 503") {
		t.Errorf("got %q", r.Reason)
	}
}
