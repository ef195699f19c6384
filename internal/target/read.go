package target

import (
	"fmt"
	"math"
	"net/netip"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/sipua"
	"github.com/mbmslab/mbmslab/internal/wire/mb2c"
	"github.com/mbmslab/mbmslab/internal/yamlfile"
)

// Read returns the target that a file describes, or all that is wrong with the file.
func Read(path string) (*Target, error) {
	top, err := yamlfile.Read(path, Format)
	if err != nil {
		return nil, err
	}
	t := read(top, path)
	if t.Kind == "" && top.Err() == nil {
		top.Refuse("no product; add the key server, client or bmsc. `mbmslab init --role server` prints a whole file")
	}
	return t, top.Err()
}

// Defaults returns the lab's settings, with no product.
func Defaults() *Target {
	top, _ := yamlfile.Parse("", []byte("format: 1"), Format) // cannot fail
	return read(top, "")
}

func read(top yamlfile.Value, path string) *Target {
	top.Keys("format", "product", "server", "client", "bmsc", "supports", "control", "lab", "sip", "network", "users", "groups", "timers", "waits", "load")
	product := top.Get("product").Keys("name", "version")
	t := &Target{Path: path, Name: product.Get("name").Text(""), Version: product.Get("version").Text("")}
	t.readLab(top.Get("lab"))
	t.readNetwork(top.Get("network"))
	sip := top.Get("sip").Keys("transport", "outbound_proxy", "password_env", "access_token_env")
	t.Transport = yamlfile.Word(sip.Get("transport"), UDP, UDP, TCP, Both)
	t.Proxy = t.peerAddress(sip.Get("outbound_proxy"), sipua.Port)
	names := identities{}
	t.readUsers(top.Get("users"), sip, names)
	t.readGroups(top.Get("groups"), names)
	t.readLoad(top.Get("load"), sip)

	for _, kind := range Kinds {
		section := top.Get(string(kind))
		switch {
		case !top.Has(string(kind)):
			continue
		case t.Kind != "":
			section.Refuse(fmt.Sprintf("the file has a %s already. The lab must see every link of a product, so each needs a file of its own", t.Kind))
			continue
		case kind == Server:
			t.readServer(section)
		case kind == Client:
			t.readClient(section, sip, names)
		default:
			t.readBMSC(section)
		}
		t.Kind = kind
	}
	t.readControl(top.Get("control"))
	t.readSupports(top.Get("supports"))
	t.readTimes(top.Get("timers"), top.Get("waits"))
	t.crossCheck(top)
	return t
}

func (t *Target) readLab(lab yamlfile.Value) {
	lab.Keys("address", "first_port", "realm", "multicast_interface")
	t.Lab = Lab{
		Address:   ownAddress(lab.Get("address")),
		FirstPort: uint16(lab.Get("first_port").Number(1, math.MaxUint16-uint64(BearerPort), 21000)),
		Realm:     domain(lab.Get("realm"), "mc.example"),
	}
	t.Lab.Multicast = interfaceAddress(lab.Get("multicast_interface"), t.Lab.Address)
}

func roles(role func(int) edge.Role, count int) (all []edge.Role) {
	for n := range count {
		all = append(all, role(n+1))
	}
	return all
}

func (t *Target) readPlays(plays yamlfile.Value, choices, otherwise []edge.Role) {
	for _, item := range plays.List() {
		if role := yamlfile.Word(item, "", choices...); role != "" && !slices.Contains(t.Plays, role) {
			t.Plays = append(t.Plays, role)
		}
	}
	if t.Plays == nil {
		t.Plays = otherwise
	}
}

func (t *Target) readServer(server yamlfile.Value) {
	server.Keys("plays", "sip", "psi", "diameter_agent")
	t.readPlays(server.Get("plays"), roles(ServerRole, Servers), roles(ServerRole, Servers))
	t.Address = t.peerAddress(server.Get("sip").Required("127.0.0.1:5060"), sipua.Port)
	t.PSI = uri(server.Get("psi"), "sip:server@mc.example")
	for _, role := range roles(ServerRole, Servers) {
		if t.PSI == fmt.Sprintf("sip:%s@mc.example", role) && !slices.Equal(t.Plays, []edge.Role{role}) {
			server.Get("psi").RefuseText("another, since the lab's own servers have sip:server-N@mc.example")
		}
	}
	t.DiameterAgent = t.peerAddress(server.Get("diameter_agent"), mb2c.Port)
}

func (t *Target) readClient(client, sip yamlfile.Value, names identities) {
	client.Keys(append([]string{"plays", "bearers"}, userKeys...)...)
	t.readPlays(client.Get("plays"), roles(ClientRole, Clients), roles(ClientRole, Clients))
	t.User = readUser(client, "client", sip, names)
	bearers := client.Get("bearers")
	if t.Address = t.peerAddress(bearers, 0); bearers.Given() == t.Lab.Multicast.IsValid() {
		bearers.Refuse("need either this, such as 127.0.0.1:2152, or lab.multicast_interface")
	}
}

func (t *Target) readBMSC(bmsc yamlfile.Value) {
	bmsc.Keys("mb2c", "realm", "host", "tmgi_lifetime", "capacity")
	t.Plays = []edge.Role{edge.Role(BMSC)}
	t.Address = t.peerAddress(bmsc.Get("mb2c").Required("127.0.0.1:3868"), mb2c.Port)
	t.Node = mb2c.Node{Host: domain(bmsc.Get("host"), ""), Realm: domain(bmsc.Get("realm"), "")}
	if t.Node.Host != "" {
		bmsc.Get("realm").Required("mc.example")
	}
	t.TMGILifetime = bmsc.Get("tmgi_lifetime").Duration(0)
	t.Capacity = uint32(bmsc.Get("capacity").Number(1, math.MaxUint32-1, 0))
}

func (t *Target) readControl(control yamlfile.Value) {
	control.Keys("http", "token_env", "command", "prompt")
	c := Control{Token: secret(control.Get("token_env")), Prompt: control.Get("prompt").Bool(), Dir: filepath.Dir(t.Path)}
	if text := control.Get("http").Text(""); text != "" {
		u, err := url.Parse(text)
		switch {
		case strings.ContainsAny(text, "@?#"):
			control.Get("http").Refuse("a URL must not hold credentials or a query; use token_env")
		case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
			control.Get("http").RefuseText("a URL such as http://127.0.0.1:8080")
		default:
			c.URL = strings.TrimSuffix(u.String(), "/")
		}
	}
	command := control.Get("command")
	for _, word := range command.List() {
		c.Command = append(c.Command, word.Text(""))
	}
	if !command.IsList() && strings.Contains(command.Text(""), " ") {
		command.RefuseText("a list, such as [./control.sh, --lab, two], since no shell splits it")
	}
	if http, runs := c.URL != "", c.Command != nil; http && runs || c.Prompt && (http || runs) {
		control.Refuse("need only one of http, command and prompt")
	}
	t.Control = c
}

func (t *Target) readSupports(supports yamlfile.Value) {
	var choices []Feature
	for _, m := range t.Kind.Features() {
		if choices = append(choices, m.Feature); m.Basic && !supports.Given() {
			t.Supports = append(t.Supports, m.Feature)
		}
	}
	for _, item := range supports.List() {
		if t.Kind == "" {
			return // which is the one thing to say
		}
		f := yamlfile.Word(item, "", choices...)
		if t.Supports = append(t.Supports, f); t.Control.Prompt && (f == Indications || f == Rendering || f == TestMedia) {
			item.Refuse(fmt.Sprintf("%s needs control.http or control.command; at a prompt, leave it out", f))
		}
	}
}

func (t *Target) readTimes(timers, waits yamlfile.Value) {
	timers.Keys("conversation", "map_repeat", "unmap_repeat", "retry", "playout")
	read := func(key string) time.Duration { return timers.Get(key).Duration(0) }
	t.Timers = mc.Timers{
		Conversation: read("conversation"), MapRepeat: read("map_repeat"), UnmapRepeat: read("unmap_repeat"), Retry: read("retry"), Playout: read("playout"),
	}
	waits.Keys("message", "quiet", "packet", "control")
	t.Waits = Waits{
		Message: waits.Get("message").Duration(5 * time.Second), Quiet: waits.Get("quiet").Duration(100 * time.Millisecond),
		Packet: waits.Get("packet").Duration(20 * time.Millisecond), Control: waits.Get("control").Duration(30 * time.Second),
	}
}

// crossCheck refuses what is valid alone, and would do nothing or fail later.
func (t *Target) crossCheck(top yamlfile.Value) {
	if t.Kind == Client && !t.Control.Exists() && top.Err() == nil {
		top.Get("control").Refuse("a client needs one of http, command and prompt, so that the lab can make it act")
	}
	if t.Kind != Server && t.Proxy.IsValid() {
		top.Get("sip").Get("outbound_proxy").Refuse("this is the way to a server under test, and the file has none")
	}
	if t.Kind == Server && t.Lab.Multicast.IsValid() {
		top.Get("lab").Get("multicast_interface").Refuse("with a server under test, bearers stay inside the lab; leave this out")
	}
	if t.Kind == BMSC && !t.Control.Exists() && (t.Claims(Expiry) && t.TMGILifetime == 0 || t.Claims(Capacity) && t.Capacity == 0) {
		top.Get("supports").Refuse("with no control to set them, expiry needs bmsc.tmgi_lifetime and capacity needs bmsc.capacity")
	}
	first, last := t.Lab.At(MB2CPort), t.Lab.At(BearerPort)
	if a := t.Address; a != (netip.AddrPort{}) && a.Compare(first) >= 0 && a.Compare(last) <= 0 {
		top.Get(string(t.Kind)).Refuse(fmt.Sprintf("%v is among the lab's own ports, %d to %d; change it or lab.first_port", a, first.Port(), last.Port()))
	}
}
