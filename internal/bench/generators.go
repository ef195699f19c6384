//go:build linux && !portable

package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/google/gopacket/pcapgo"
)

// The two ends of a veth pair, each in a namespace with no other link.
const (
	link, nearIP, nearMAC = "near", "10.77.0.1", "02:00:00:00:00:01"
	farIP, farMAC         = "10.77.0.2", "02:00:00:00:00:02"
	sinkPort              = "20000"
	sinkAddress           = farIP + ":" + sinkPort

	// wireOverhead is what a UDP payload gains on Ethernet: headers, check sequence, preamble and gap.
	wireOverhead = 8 + 20 + 14 + 4 + 8 + 12
	// trafgenPackets are sent for each second of a run, since trafgen takes a count and no time.
	trafgenPackets = 700_000
)

// generators lets each send flat out from one core, to one receiver on the other.
func (b *bench) generators(ctx context.Context) error {
	sink, err := startHelper(ctx, sinkRole, receivingCore, syscall.CLONE_NEWNET, sinkAddress)
	if err != nil {
		return err
	}
	defer sink.stop()
	if err := ip(fmt.Sprintf("link add %s address %s type veth peer name far address %s netns %d;addr add %s/24 dev %[1]s;link set %[1]s up;neigh add %[6]s lladdr %[3]s dev %[1]s",
		link, nearMAC, farMAC, sink.Process.Pid, nearIP, farIP)); err != nil {
		return err
	} else if _, err := sink.ask("addr add " + farIP + "/24 dev far;link set far up"); err != nil {
		return err
	}
	for _, m := range media {
		if err := b.compareGenerators(ctx, sink, m); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) compareGenerators(ctx context.Context, sink *helper, m medium) error {
	send := []string{b.mbmslab, "traffic", "send", "--to", sinkAddress, "--profile", m.profile, "--streams", "1000"}
	pcap, frame := filepath.Join(b.dir, "frames.pcap"), filepath.Join(b.dir, "frame.cfg")
	if err := finish(exec.CommandContext(ctx, send[0], append(send[1:], "--rate", "1000", "--duration", "1s", "--from", nearIP+":"+sinkPort, "--pcap", pcap)...)); err != nil {
		return err
	} else if err := describeFirstFrame(pcap, frame); err != nil {
		return err
	}
	sender := func(name string, args ...string) *row {
		return &row{name: name, measure: func() (float64, error) {
			ctx, cancel := context.WithTimeout(ctx, longestRun)
			defer cancel()
			if err := finish(onCore(ctx, sendingCore, args...)); err != nil {
				return 0, err
			}
			packets, seconds, err := count(sink)
			return packets / seconds, err
		}}
	}
	ours := func(name string, flags ...string) *row {
		return sender("mbmslab, "+name, append(append(send[:len(send):len(send)], "--rate", "max", "--duration", b.duration.String()), flags...)...)
	}
	seconds := fmt.Sprint(b.duration.Seconds())
	iperf := sender("iperf 2", "iperf", "-c", farIP, "-p", sinkPort, "-u", "-l", fmt.Sprint(m.size), "-b", "100G", "-t", seconds, "--no-udp-fin")
	tcpreplay := sender("tcpreplay", "tcpreplay", "-i", link, "--topspeed", "--preload-pcap", "--loop", "100000", "--duration", seconds, pcap)
	trafgen := sender("trafgen", "trafgen", "-o", link, "-i", frame, "--cpus", "1", "-n", fmt.Sprint(int(trafgenPackets*b.duration.Seconds())), "--no-sock-mem", "--notouch-irq", "--no-cpu-stats")
	rows := []*row{
		iperf, tcpreplay, trafgen,
		ours("UDP, offload off", "--offload", "off"),
		ours("AF_PACKET", "--interface", link, "--to-mac", farMAC),
		ours("AF_XDP", "--interface", link, "--to-mac", farMAC, "--xdp"),
		ours("UDP, offload on", "--offload", "on"),
	}
	if err := b.interleave(ctx, rows...); err != nil {
		return err
	}
	printHeader(fmt.Sprintf("Generators, %d-byte payloads", m.size), "Sender", "Thousand packets/s received", "× iperf", "× tcpreplay", "× trafgen", "Share of "+m.lineName)
	for _, r := range rows {
		printRow(r.name, r.thousands(), r.against(iperf), r.against(tcpreplay), r.against(trafgen), fmt.Sprintf("%.0f%%", 100*r.median()*float64(8*(m.size+wireOverhead))/m.line))
	}
	return nil
}

// describeFirstFrame writes it in trafgen's language.
func describeFirstFrame(pcap, config string) error {
	file, err := os.Open(pcap)
	if err != nil {
		return err
	}
	defer file.Close()
	reader, err := pcapgo.NewReader(file)
	if err != nil {
		return err
	}
	frame, _, err := reader.ReadPacketData()
	if err != nil {
		return err
	}
	return os.WriteFile(config, []byte("{ "+strings.ReplaceAll(fmt.Sprintf("% #x", frame), " ", ", ")+" }\n"), 0o666)
}
