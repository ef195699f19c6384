//go:build interop

package live

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const relayAddress = "127.0.0.1:3868"

// startRelay starts freeDiameter, which has no MB2 dictionary, with a BM-SC as its one configured peer.
func startRelay(t *testing.T, bmscPort int) {
	// It will not start on a host with loopback alone. The address is on a link that leads nowhere.
	output(t, "ip", "link", "add", "spare0", "type", "veth", "peer", "name", "spare1")
	t.Cleanup(func() { _ = exec.Command("ip", "link", "del", "spare0").Run() })
	output(t, "ip", "address", "add", "10.255.0.1/32", "dev", "spare0")
	output(t, "ip", "link", "set", "spare0", "up")
	background(t, relayAddress, "freeDiameterd", "-c", write(t, "relay.conf", fmt.Sprintf(`
Identity = "relay.agents.example"; Realm = "mc.example";
Port = 3868; SecPort = 0; No_SCTP; No_IPv6; TcTimer = 1;
LoadExtension = "acl_wl.fdx" : %q;
ConnectPeer = "bmsc.mc.example" { ConnectTo = "127.0.0.1"; Port = %d; No_TLS; TcTimer = 1; };
`, write(t, "peers.conf", "ALLOW_IPSEC *.mc.example\n"), bmscPort)))
}

func TestFreeDiameterRelaysMB2C(t *testing.T) {
	startRelay(t, 21000)
	file := targetFile(t, "server", `# diameter_agent`, "diameter_agent", `message: 5s`, "message: 20s", `packet: 20ms`, "packet: 2ms")
	serves(t, "server", file)
	r, dir := passes(t, 15, file, "mcptt-connect", "bearer-lifecycle/bmsc-restart") // which the relay hides, but for the heartbeat

	// Only an agent adds a Route-Record.
	for _, capture := range r.Captures {
		records := strings.Fields(output(t, "tshark", "-r", filepath.Join(dir, capture.Path), "-d", "tcp.port==21000,diameter",
			"-Y", "diameter.cmd.code == 8388662 && diameter.flags.request == 1", "-T", "fields", "-E", "separator=+", "-e", "diameter.Route-Record", "-e", "diameter.Origin-Host"))
		if len(records) == 0 || strings.Count(strings.Join(records, " "), "server-1.mc.example+server-1.mc.example") != len(records) {
			t.Errorf("%s: the GARs have %q", capture.Path, records)
		}
	}
}

func TestARelayIsNotTakenForTheBMSC(t *testing.T) {
	startRelay(t, 13868)
	own := targetFile(t, "bmsc")
	file := targetFile(t, "bmsc", `127.0.0.1:13868`, relayAddress, `# realm`, "realm", `(?m)^  (http:|- expiry|- capacity) .*`, "", `message: 5s`, "message: 1s")
	said, err := exec.CommandContext(t.Context(), os.Getenv(built), "run", "--target", file, "--out", t.TempDir(), "mb2/watchdog", "mb2/activation").Output()
	if exit, _ := errors.AsType[*exec.ExitError](err); exit == nil || exit.ExitCode() != 3 || !strings.Contains(string(said), "0 passed, 0 failed, 1 inconclusive") {
		t.Errorf("with no BM-SC: %v\n%s", err, said)
	}
	serves(t, "bmsc", own)
	passes(t, 1, targetFile(t, "bmsc", `127.0.0.1:13868`, relayAddress, `# realm`, "realm", `(?m)^  (http:|- expiry|- capacity) .*`, "", `message: 5s`, "message: 20s"), "mb2/delivery")
}
