//go:build interop

package interop

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mbmslab/mbmslab/internal/capture/capturetest"
	"github.com/mbmslab/mbmslab/internal/netns"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

// recorderMark makes the test binary record traffic in place of testing. It holds the name of a recording.
const recorderMark = "MBMSLAB_TEST_RECORDER"

// bridgedSSRC is of a stream that leaves one device and arrives at another, on a bridge.
const bridgedSSRC = 0xb41d6ed

// recording is traffic, and the tools that capture it, by the file that each writes.
type recording struct {
	tools   map[string]string
	traffic func(program string) error
}

const tcpdump = "tcpdump -U -B 65536 "

var recordings = map[string]recording{
	"call": {traffic: callTraffic, tools: map[string]string{
		"lo.pcap":       tcpdump + "-i lo",
		"any.pcap":      tcpdump + "-i any -y LINUX_SLL2 --time-stamp-precision nano",
		"any-old.pcap":  tcpdump + "-i any -y LINUX_SLL",
		"lo.pcapng":     "dumpcap -q -B 64 -i lo",
		"lo+any.pcapng": "dumpcap -q -B 64 -i lo -i any",
	}},
	"load": {tools: map[string]string{"lo.pcap": tcpdump + "-i lo"}, traffic: func(program string) error {
		// A busy machine may break a limit of the run, which is of no matter here.
		_, err := output(exec.Command(program, "load", "--groups", "8", "--unicast", "1", "--rate", "20000", "--duration", "300ms", "--out", "report"))
		if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == 1 {
			return nil
		}
		return err
	}},
}

// The recorder must start before TestMain, which would run the whole lab again.
func init() {
	if name := os.Getenv(recorderMark); name != "" {
		if err := recordings[name].run(os.Args[1]); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		os.Exit(0)
	}
}

// record returns a folder with the files of a recording, made in a namespace with no link to the outside.
func record(t *testing.T, name string) string {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), self, builtProgram())
	cmd.Dir, cmd.Env = t.TempDir(), append(os.Environ(), recorderMark+"="+name, netns.Switch+"=off", "PATH="+os.Getenv("PATH")+":/usr/sbin")
	// Not root inside: tcpdump would change to a user that the namespace lacks.
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{ContainerID: 1, HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{ContainerID: 1, HostID: os.Getegid(), Size: 1}},
		AmbientCaps: []uintptr{unix.CAP_NET_ADMIN, unix.CAP_NET_RAW},
	}
	cmd.Stdin = bytes.NewReader(bytes.Replace(wiretest.Golden(t, "announcement.sip"), []byte("Max-Forwards"), []byte("Subject: "+strings.Repeat("x", 4000)+"\r\nMax-Forwards"), 1))
	if _, err := output(cmd); err != nil {
		t.Fatalf("%v\nDebian has the tools in tcpdump, tshark and iproute2", err)
	}
	return cmd.Dir
}

func (r recording) run(program string) error {
	if devices, err := net.Interfaces(); err != nil || devices[0].Flags&net.FlagUp != 0 {
		return errors.Join(errors.New("this is no new namespace"), err)
	}
	setup := exec.Command("ip", "-batch", "-")
	setup.Stdin = strings.NewReader(`link set lo up mtu 1280
		link add near type veth peer name far
		link add span type bridge mcast_snooping 0
		link set far master span up
		link set span up
		link set near up
		address add 192.0.2.1/24 dev near`)
	if _, err := output(setup); err != nil {
		return err
	}
	var tools []*exec.Cmd
	for file, line := range r.tools {
		tool, err := startCapture(line + " -w " + file)
		if err != nil {
			return err
		}
		tools = append(tools, tool)
	}
	if err := errors.Join(r.awaitMark("the traffic starts"), r.traffic(program), r.awaitMark("the traffic has ended")); err != nil {
		return err
	}
	for _, tool := range tools {
		if err := errors.Join(tool.Process.Signal(os.Interrupt), tool.Wait()); err != nil {
			return fmt.Errorf("%s: %w", tool, err)
		}
	}
	return nil
}

func startCapture(line string) (*exec.Cmd, error) {
	words := strings.Fields(line)
	tool := exec.Command(words[0], words[1:]...)
	tool.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	stderr, err := tool.StderrPipe()
	if err != nil {
		return nil, err
	} else if err := tool.Start(); err != nil {
		return nil, err
	}
	var said string
	for lines := bufio.NewScanner(stderr); lines.Scan(); {
		if said += lines.Text() + "\n"; strings.Contains(said, "listening on") || strings.Contains(said, "File: ") {
			return tool, nil
		}
	}
	return nil, fmt.Errorf("%s: %s", line, said)
}

// awaitMark sends a text until it is in every file, and so is all that went before it.
func (r recording) awaitMark(text string) error {
	const attempts = 300
	for file := range r.tools {
		for i := 0; ; i++ {
			if b, _ := os.ReadFile(file); bytes.Contains(b, []byte(text)) {
				break
			} else if i == attempts {
				return fmt.Errorf("%s never showed %q", file, text)
			} else if err := send("127.0.0.1:9999", "127.0.0.1:9999", []byte(text)); err != nil {
				return err
			}
			time.Sleep(100 * time.Millisecond)
		}
	}
	return nil
}

func send(from, to string, payloads ...[]byte) error {
	conn, err := net.DialUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(from)), net.UDPAddrFromAddrPort(netip.MustParseAddrPort(to)))
	if err != nil {
		return err
	}
	for _, b := range payloads {
		if _, err = conn.Write(b); err != nil {
			break
		}
	}
	return errors.Join(err, conn.Close())
}

// callTraffic is a call, the large SIP message on standard input in IPv4 and IPv6 fragments, and the bridged stream.
func callTraffic(program string) error {
	large, readErr := io.ReadAll(os.Stdin)
	_, runErr := output(exec.Command(program, "run", "mcptt-connect/[1-6]", "--out", "report"))
	var stream [][]byte
	for _, seq := range []int64{65533, 65534, 65536, 65535, 65536, 65539} {
		stream = append(stream, capturetest.RTP(bridgedSSRC, seq))
	}
	return errors.Join(readErr, runErr, send("127.0.0.1:5060", "127.0.0.1:5060", large), send("[::1]:5060", "[::1]:5060", large),
		send("192.0.2.1:5004", "239.1.1.1:5004", stream...))
}
