//go:build linux && !portable

package main

import (
	"bufio"
	"context"
	"fmt"
	"net/netip"
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mbmslab/mbmslab/internal/edge"
	"github.com/mbmslab/mbmslab/internal/generator"
	"github.com/mbmslab/mbmslab/internal/mc"
	"github.com/mbmslab/mbmslab/internal/relay"
	"github.com/mbmslab/mbmslab/internal/synth"
	"github.com/mbmslab/mbmslab/internal/udp"
	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
	"github.com/mbmslab/mbmslab/internal/wire/sdp"
)

const (
	relayRole = "relay"
	calls     = 100
	// relayRate is one that all relays carry whole.
	relayRate = 80_000
)

var talkerAddress, listenerAddress = netip.MustParseAddrPort("127.0.0.1:19000"), netip.MustParseAddrPort("127.0.0.1:20000")

// runningRelay has calls from talkerAddress to listenerAddress.
type runningRelay struct {
	pid   int
	ports []netip.AddrPort // where it takes each call
	stop  func()
}

// relays gives each the second core. A plain sender and the sink share the first.
func (b *bench) relays(ctx context.Context) error {
	sink, err := startHelper(ctx, sinkRole, sendingCore, 0, listenerAddress.String())
	if err != nil {
		return err
	}
	defer sink.stop()
	if _, err := sink.ask(""); err != nil {
		return err
	}
	for i, format := range []*synth.Format{synth.Voice(amrwb.BandwidthEfficient), synth.Video()} {
		through := func(name string, start func() (runningRelay, error)) *row {
			return &row{name: name, measure: func() (float64, error) {
				r, err := start()
				if err != nil {
					return 0, err
				}
				defer r.stop()
				return b.perCPUSecond(ctx, r, format, sink)
			}}
		}
		peer := through("rtpengine", func() (runningRelay, error) { return startRTPEngine(ctx, format.Medium) })
		rows := []*row{peer}
		for _, offload := range []string{"off", "on"} {
			rows = append(rows, through("mbmslab, offload "+offload, func() (runningRelay, error) { return startOwnRelay(ctx, offload) }))
		}
		if err := b.interleave(ctx, rows...); err != nil {
			return err
		}
		printHeader(fmt.Sprintf("Relays, %d-byte payloads", media[i].size), "Relay", "Thousand packets for a CPU second", "× rtpengine")
		for _, r := range rows {
			printRow(r.name, r.thousands(), r.against(peer))
		}
	}
	return nil
}

func (b *bench) perCPUSecond(ctx context.Context, r runningRelay, format *synth.Format, sink *helper) (float64, error) {
	conn, err := udp.Listen(talkerAddress, netip.Addr{}, udp.Options{Bulk: true})
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	g := &generator.Generator{Sink: conn.NewWriter(), Now: synth.NewClock().Now, Sleep: func(d time.Duration) {
		_ = unix.Nanosleep(new(unix.NsecToTimespec(int64(d))), nil) // a signal only ends it early
	}}
	for call, port := range r.ports {
		g.Streams = append(g.Streams, generator.Stream{Source: synth.NewSource(format, uint32(call)), To: port})
		g.Streams[call].Talk(&synth.Talker{SSRC: uint32(call + 1), PayloadType: sdp.PayloadTypes[format.Medium]})
	}
	before, err := cpuOf(r.pid)
	if err != nil {
		return 0, err
	}
	sent := make(chan error)
	go func() {
		runtime.LockOSThread() // never unlocked, so that the pinned thread ends with the goroutine
		var core unix.CPUSet
		core.Set(sendingCore)
		err := unix.SchedSetaffinity(0, &core)
		g.AtRate(ctx, g.Now(), relayRate, b.duration)
		sent <- err
	}()
	if err := <-sent; err != nil {
		return 0, err
	}
	packets, _, err := count(sink)
	if err != nil {
		return 0, err
	} else if lost := int(g.Totals().Sent) - int(packets); lost > 0 {
		fmt.Fprintf(os.Stderr, "%d packets were lost in the next run\n", lost)
	}
	after, err := cpuOf(r.pid)
	return packets / (after - before).Seconds(), err
}

func startOwnRelay(ctx context.Context, offload string) (runningRelay, error) {
	h, err := startHelper(ctx, relayRole, receivingCore, 0, offload)
	if err != nil {
		return runningRelay{}, err
	}
	address, err := h.ask("address")
	if err != nil {
		h.stop()
		return runningRelay{}, err
	}
	r := runningRelay{pid: h.Process.Pid, stop: h.stop}
	for range calls {
		r.ports = append(r.ports, netip.MustParseAddrPort(address))
	}
	return r, nil
}

// serveRelay is the server's media path with no server around it.
func serveRelay(args []string) error {
	host := edge.Loopback()
	host.UnderLoad, host.Offload = true, args[0] == "on"
	socket, err := host.ListenUDP(edge.Media, 0)
	if err != nil {
		return err
	}
	defer socket.Close()
	r := relay.New(socket, socket)
	for call := range calls {
		r.Open(talkerAddress, uint32(call+1)).SetOutputs([]relay.Output{{To: listenerAddress, PayloadType: sdp.PayloadTypes[mc.Audio]}})
	}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		fmt.Println(socket.Addr())
	}
	return nil
}
