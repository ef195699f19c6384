//go:build linux && !portable

package main

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"time"

	"github.com/mbmslab/mbmslab/internal/mc"
)

const controlAddress = "127.0.0.1:2223"

var mediaPort = regexp.MustCompile(`m=\w+ (\d+) `)

// startRTPEngine runs it in user space with one thread, and sets up the calls over its ng protocol.
func startRTPEngine(ctx context.Context, medium mc.Medium) (r runningRelay, err error) {
	cmd := onCore(ctx, receivingCore, "rtpengine", "--config-file=none", "--table=-1", "--interface=127.0.0.1", "--listen-ng="+controlAddress,
		"--foreground", "--log-stderr", "--log-level=2", "--num-threads=1", "--port-min=30000", "--port-max=31000")
	if err := cmd.Start(); err != nil {
		return r, err
	}
	r.pid, r.stop = cmd.Process.Pid, func() {
		_ = cmd.Process.Kill() // it may have ended
		_ = cmd.Wait()
	}
	if r.ports, err = setUpCalls(medium); err != nil {
		r.stop()
	}
	return r, err
}

func setUpCalls(medium mc.Medium) (ports []netip.AddrPort, err error) {
	conn, err := net.Dial("udp", controlAddress)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	describe := func(at netip.AddrPort) string {
		line := [mc.Media]string{"audio %d RTP/AVP 96\r\na=rtpmap:96 AMR-WB/16000", "video %d RTP/AVP 97\r\na=rtpmap:97 H264/90000"}[medium]
		return fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm="+line+"\r\n", at.Port())
	}
	for call := range calls {
		id := fmt.Sprint("call-", call)
		if _, err := negotiate(conn, "offer-"+id, "call-id", id, "command", "offer", "from-tag", "talker", "sdp", describe(talkerAddress)); err != nil {
			return nil, err
		}
		port, err := negotiate(conn, "answer-"+id, "call-id", id, "command", "answer", "from-tag", "talker", "sdp", describe(listenerAddress), "to-tag", "listener")
		if err != nil {
			return nil, err
		}
		ports = append(ports, port)
	}
	return ports, nil
}

// negotiate sends a bencoded dictionary until it is answered, and returns the port in the answer's SDP.
func negotiate(conn net.Conn, cookie string, keysAndValues ...string) (netip.AddrPort, error) {
	const tries, pause = 50, 200 * time.Millisecond // it takes a moment to start
	request := cookie + " d"
	for _, s := range keysAndValues {
		request += fmt.Sprintf("%d:%s", len(s), s)
	}
	var err error
	for range tries {
		var n int
		answer := make([]byte, 4096)
		fmt.Fprint(conn, request+"e")
		_ = conn.SetReadDeadline(time.Now().Add(tries * pause)) // fails only once closed
		if n, err = conn.Read(answer); err != nil {
			time.Sleep(pause)
		} else if port := mediaPort.FindSubmatch(answer[:n]); port != nil {
			return netip.ParseAddrPort("127.0.0.1:" + string(port[1]))
		} else {
			return netip.AddrPort{}, fmt.Errorf("rtpengine answered %q", answer[:n])
		}
	}
	return netip.AddrPort{}, fmt.Errorf("rtpengine does not answer: %w", err)
}
