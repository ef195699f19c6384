package target

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
	"github.com/mbmslab/mbmslab/internal/yamlfile"
)

const everyKey = "../../testdata/targets/every-key.yaml"

func TestMain(m *testing.M) {
	resolve = func(host string, like netip.Addr) (netip.Addr, error) { // so that no name leaves the machine
		if host == "localhost" {
			return lookup(host, like)
		}
		return netip.Addr{}, errors.New("no such host")
	}
	if os.Setenv("TEST_PASSWORD", "open sesame") == nil && os.Setenv("TEST_TOKEN", "t0ken") == nil {
		m.Run()
	}
}

func readText(t *testing.T, text string) (*Target, error) {
	path := filepath.Join(t.TempDir(), "mine.yaml")
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	got, err := Read(path)
	if err == nil {
		got.Path, got.Control.Dir = "", ""
	}
	return got, err
}

func TestEveryKey(t *testing.T) {
	got, err := Read(everyKey)
	if err != nil {
		t.Fatal(err)
	}
	plmn := mbms.PLMN{0x13, 0x00, 0x10} // 310-010 in the nibble order of TS 24.008
	bob := User{"sip:bob@acme.example", "sip:+15550100@ims.acme.example", mc.Credentials{Username: "bob", Password: "t0ken"}, "open sesame"}
	first := User{"sip:client-1@mc.example", "sip:client-1@ims.example", mc.Credentials{Username: "client-1@ims.example", Password: "open sesame"}, ""}
	if got.Users["client-2"] != bob || got.Users["client-1"] != first || len(got.Users) != 8 {
		t.Errorf("got the users %v", got.Users)
	}
	want := &Target{
		Path: everyKey, Name: "Acme MCX", Version: "1.10", Kind: Server, Plays: []edge.Role{"server-3", "server-1"}, Supports: []Feature{MCPTT, Chat, DeferredMap},
		Address: netip.MustParseAddrPort("127.0.0.2:5060"), PSI: "sip:pf@acme.example", Transport: TCP,
		Proxy: netip.MustParseAddrPort("127.0.0.4:5062"), DiameterAgent: netip.MustParseAddrPort("127.0.0.1:3870"),
		Lab: Lab{Address: netip.MustParseAddr("127.0.0.3"), FirstPort: 22000, Realm: "lab.example"},
		Network: Network{
			FirstTMGI: mbms.TMGI{ServiceID: 0x1e5000, PLMN: plmn}, UnknownTMGI: mbms.TMGI{ServiceID: 0x777, PLMN: plmn}, Areas: [2]mbms.ServiceArea{0x1234, 7}, UnknownArea: 9,
		},
		Users: got.Users, Groups: [2]Groups{{"sip:1@acme.example", "sip:2@acme.example"}, {"sip:3@acme.example", "sip:4@acme.example"}},
		Control: Control{URL: "http://127.0.0.2:8080/test", Token: "t0ken", Dir: filepath.Dir(everyKey)},
		Timers:  mc.Timers{Conversation: 10 * time.Second, MapRepeat: time.Second, UnmapRepeat: 100 * time.Millisecond, Retry: 3 * time.Second, Playout: 60 * time.Millisecond},
		Load:    Load{Groups: 30, Members: 4, FirstShard: netip.MustParseAddr("127.0.0.5"), Password: "open sesame"},
		Waits:   Waits{8 * time.Second, 250 * time.Millisecond, 10 * time.Millisecond, time.Minute},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	encoded, _ := json.Marshal(got)
	if printed := fmt.Sprintf("%v %+v %#v %s", got, got, got, encoded); strings.Contains(printed, "sesame") || strings.Contains(printed, "t0ken") {
		t.Errorf("a secret shows in %s", printed)
	}
}

func wide(order binary.AppendByteOrder, text string) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	b, err := os.ReadFile(everyKey)
	if err != nil {
		t.Fatal(err)
	}
	text := string(b)
	want, _ := readText(t, text)
	crlf, keys := strings.ReplaceAll(text, "\n", "\r\n"), regexp.MustCompile(`[a-z_0-9-]+:[ \n]`)
	var utf32 []byte
	for _, r := range "\ufeff" + text {
		utf32 = binary.LittleEndian.AppendUint32(utf32, uint32(r))
	}
	for name, saved := range map[string]string{
		"BOM": "\ufeff" + text, "CRLF": crlf, "CR": strings.ReplaceAll(text, "\n", "\r"), "no last line end": strings.TrimSpace(text),
		"UTF-16LE": wide(binary.LittleEndian, "\ufeff"+crlf), "UTF-16BE": wide(binary.BigEndian, "\ufeff"+text),
		"UTF-16LE, no BOM": wide(binary.LittleEndian, text), "UTF-16BE, no BOM": wide(binary.BigEndian, text), "UTF-32": string(utf32),
		"upper-case keys": keys.ReplaceAllStringFunc(text, strings.ToUpper),
		"hyphens":         keys.ReplaceAllStringFunc(text, func(key string) string { return strings.ReplaceAll(key, "_", "-") }),
		"upper-case words": strings.NewReplacer("tcp", "TCP", "mcptt", "MCPTT", "server-3", "Server-3", "1e5000", "1E5000", "0x", "0X", "sip:pf", "SIP:pf", "250ms", "250 MS").
			Replace(text),
		"quotes":                   strings.NewReplacer(" 010", " '010'", " 1e5000", ` "1e5000"`, "22000", `"22000"`, "format: 1", `format: "1"`).Replace(text),
		"a tag":                    strings.Replace(text, "mnc: 010", "mnc: !!str 010", 1),
		"an alias":                 strings.NewReplacer("token_env: TEST_TOKEN", "token_env: &t TEST_TOKEN", "password_env: TEST_TOKEN", "password_env: *t").Replace(text),
		"document marks":           "%YAML 1.2\n---\n" + text + "...\n",
		"pasted from a web page":   strings.ReplaceAll(text, "  ", "\u00a0\u00a0"),
		"trailing blanks":          strings.ReplaceAll(text, "\n", " \t\n"),
		"a comment in a code page": "# caf\xe9\n" + text,
	} {
		if got, err := readText(t, saved); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestRefusalsNameTheLineAndTheCause(t *testing.T) {
	const server = "format: 1\nserver: {sip: 127.0.0.1}\n"
	for text, want := range map[string]string{
		"":                                  ":1: the file is empty",
		"hello":                             ":1: need keys with values",
		"server: {sip: 127.0.0.1}":          "add `format: 1`",
		"format: 2\nnew_key: x":             ":1: format: this mbmslab reads up to format 1",
		"format: 1":                         "no product",
		"format: 1\nserver:":                ":2: server.sip: missing",
		"format: 1\nsever: {sip: x}":        `:2: unknown key "sever"; did you mean "server"?`,
		"format: 1\nserver:\n\tsip: x":      ":3: a tab indents",
		"format: 1\nserver:\n  sip:1.2.3.4": "server: need keys with values, each after a colon and a space",
		"format: 1\nserver: [":              ":2: not valid YAML",
		"format: 1\nserver: {sip: 127.0.0.1:70000}":                                                "port up to 65535",
		"format: 1\nserver: {sip: 127.0.0.256}":                                                    "need HOST:PORT of one host",
		"format: 1\nserver: {sip: 0.0.0.0}":                                                        "need HOST:PORT of one host",
		"format: 1\nserver: {sip: 192.0.2.1}":                                                      "set lab.address",
		"format: 1\nserver: {sip: '[::1]:5060'}":                                                   "set lab.address",
		"format: 1\nserver: {sip: 127.0.0.1:21003}":                                                "among the lab's own ports",
		"format: 1\nserver: {sip: 127.0.0.1, plays: sever-1}":                                      `did you mean "server-1"?`,
		"format: 1\nserver: {sip: 127.0.0.1, psi: 'sip:server-2@mc.example'}":                      "the lab's own servers",
		"format: 1\nclient: {bearers: 127.0.0.1:2152}":                                             "a client needs one of http, command and prompt",
		"format: 1\nclient:\ncontrol: {prompt: yes}":                                               "need either this",
		"format: 1\nclient: {bearers: 127.0.0.1:2152}\ncontrol: {prompt: on}\nsupports: rendering": ":4: supports: rendering needs control.http",
		"format: 1\nbmsc: {mb2c: 127.0.0.1}\nsupports: [expiry]":                                   "expiry needs bmsc.tmgi_lifetime",
		server + "bmsc: {mb2c: 127.0.0.1}":                                                         ":3: bmsc: the file has a server already",
		server + "Server: {}":                                                                      `:3: the key "Server" is on line 2 already`,
		server + "---\nformat: 1":                                                                  "a second document",
		server + "supports:\n- mcptt\n- queuing":                                                   `:5: supports: "queuing" is not known; did you mean "queueing"?`,
		server + "supports: [rendering]":                                                           `"rendering" is not known`,
		server + "sip: {transport: tls}":                                                           `"tls" is not known`,
		server + "network:\n  mnc: 1":                                                              ":4: network.mnc: \"1\" is not valid; need 2 or 3 digits, leading zeros included",
		server + "network: {first_tmgi: 1}":                                                        "6 hexadecimal digits",
		server + "network: {first_tmgi: 00000162f210}":                                             "of the PLMN 262-01, but mcc and mnc say 001-01",
		server + "network: {area_a: 0065}":                                                         "no leading zero, or a hexadecimal one after 0x",
		server + "network: {area_a: 65536}":                                                        "from 0 to 65535",
		server + "network: {area_a: 102}":                                                          "must differ",
		server + "waits: {message: 5}":                                                             "with its unit",
		server + "waits: {message: [5s]}":                                                          "need a single value",
		server + "users: {client-9: {}}":                                                           `unknown key "client-9"`,
		server + "users:\n  client-1: {id: ann}":                                                   ":4: users.client-1.id: URI \"ann\": need the form sip:user@domain",
		server + "users:\n  client-1: {id: “sip:ann@mc.example”}":                                  "typographic quotes",
		server + "users:\n  client-1: {id: \"sip:a\\r\\nVia: x@y\"}":                               "must be %-escaped",
		server + "users:\n  client-1: {id: 'sip:client-2@mc.example'}":                             ":4: users.client-1.id: \"sip:client-2@mc.example\" is taken",
		server + "product: {name: caf\xe9}":                                                        ":3: this line is not in UTF-8",
		server + "product: {name: \x1b[2J}":                                                        "the control character",
		server + "control: {command: ./x.sh now}":                                                  "no shell splits it",
		server + "control: {http: 127.0.0.1:80}":                                                   "a URL such as",
		server + "control: {http: 'http://127.0.0.1', prompt: true}":                               "only one of",
		server + "lab: {address: 0.0.0.0}":                                                         "one IP address of this machine",
		server + "lab: {multicast_interface: nonesuch0}":                                           `there is no interface "nonesuch0"`,
		server + "sip: {password_env: TEST_UNSET}":                                                 "TEST_UNSET is not set",
		server + "x: " + strings.Repeat("[", 5000):                                                 "nested deeper",

		// None of these may be echoed.
		server + "sip: {password: hunter2}":                           `did you mean "password_env"?`,
		server + "sip: {password_env: hunter2}":                       "not the secret itself",
		server + "control: {http: 'http://me:hunter2@127.0.0.1'}":     "must not hold credentials",
		server + "control: {http: 'http://127.0.0.1/?token=hunter2'}": "or a query",
		server + "groups: {chat: 'sip:me:hunter2@mc.example'}":        "must not hold a password",
		server + "sip:\n  password: hunter2\n   transport: udp: x":    "not valid YAML",
	} {
		if _, err := readText(t, text); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "mine.yaml:") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.200q: got %v\nwant %s", text, err, want)
		}
	}
}

func TestAnExampleHasTheDefaultsAndEveryFeature(t *testing.T) {
	for _, kind := range Kinds {
		var b bytes.Buffer
		if err := WriteExample(&b, kind); err != nil {
			t.Fatal(err)
		}
		got, err := readText(t, b.String())
		if d := Defaults(); err != nil || got.Kind != kind || len(got.Supports) != len(kind.Features()) ||
			got.Lab != d.Lab || got.Network != d.Network || got.Groups != d.Groups || got.Waits != d.Waits || !reflect.DeepEqual(got.Users, d.Users) {
			t.Errorf("%s: got %+v, %v", kind, got, err)
		}
	}
}

func TestOnlyBasicFeaturesAreClaimedByDefault(t *testing.T) {
	got, err := readText(t, "format: 1\nserver: {sip: 127.0.0.1}")
	if lacking := got.Lacks(MCPTT, MCVideo, Chat, DeferredMap, Rendering); err != nil || !slices.Equal(lacking, []Feature{MCVideo, DeferredMap}) {
		t.Errorf("got %v, %v", lacking, err)
	}
}

func TestDigitsStayAsTheyWereTyped(t *testing.T) {
	wiretest.Property(t, func(r *rapid.T) {
		mcc, mnc := rapid.StringMatching(`[0-9]{3}`).Draw(r, "mcc"), rapid.StringMatching(`[0-9]{2,3}`).Draw(r, "mnc")
		id := rapid.StringMatching(`[01][0-9be][0-9e][0-9]{2}[1-9]`).Draw(r, "id") // octal, binary and exponents to YAML
		got, err := readText(t, fmt.Sprintf("format: 1\nserver: {sip: 127.0.0.1}\nnetwork:\n  mcc: %s\n  mnc: %s\n  first_tmgi: %s\n", mcc, mnc, id))
		if err != nil {
			r.Fatal(err)
		}
		if tmgi := got.Network.FirstTMGI; tmgi.PLMN.MCC() != mcc || tmgi.PLMN.MNC() != mnc || tmgi.String()[:6] != id {
			r.Fatalf("got %v", tmgi)
		}
	})
}

func FuzzRead(f *testing.F) {
	b, err := os.ReadFile(everyKey)
	if err != nil {
		f.Fatal(err)
	}
	f.Add(b)
	f.Add([]byte("format: 1\nclient: &a {bearers: '[::1]:1'}\ncontrol: {command: [a, *a]}\n"))
	f.Fuzz(func(t *testing.T, b []byte) {
		top, err := yamlfile.Parse("f", b, Format)
		if err == nil {
			read(top, "f")
			err = top.Err()
		}
		if err != nil && !strings.HasPrefix(err.Error(), "f:") {
			t.Errorf("no place in %v", err)
		}
	})
}
