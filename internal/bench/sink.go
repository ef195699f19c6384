//go:build linux && !portable

package main

import (
	"bufio"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"sync"
	"time"

	"github.com/mbmslab/mbmslab/internal/udp"
)

const sinkRole = "sink"

// serveSink counts single datagrams, with no receive offload. Its first line of
// input has ip(8) commands to run before it listens. Each later one asks for the count.
func serveSink(address string) error {
	lines := bufio.NewScanner(os.Stdin)
	if lines.Scan(); lines.Text() != "" {
		if err := ip(lines.Text()); err != nil {
			return err
		}
	}
	conn, err := udp.Listen(netip.MustParseAddrPort(address), netip.Addr{}, udp.Options{Bulk: true})
	if err != nil {
		return err
	}
	var mu sync.Mutex
	var packets int
	var first, last time.Time
	served := make(chan error, 1)
	go func() {
		served <- conn.Serve(func(batch udp.Batch) {
			mu.Lock()
			defer mu.Unlock()
			if last = time.Now(); packets == 0 {
				first = last
			}
			packets += len(batch)
		})
	}()
	for fmt.Println("ready"); lines.Scan(); {
		const settle = 100 * time.Millisecond
		time.Sleep(settle)
		mu.Lock()
		fmt.Println(packets, last.Sub(first).Seconds())
		packets = 0
		mu.Unlock()
	}
	conn.Close()
	return <-served
}

// count returns what a sink has had since it was last asked, and over how many seconds.
func count(sink *helper) (packets, seconds float64, err error) {
	answer, err := sink.ask("count")
	if err == nil {
		_, err = fmt.Sscan(answer, &packets, &seconds)
	}
	if err == nil && packets < 2 {
		err = fmt.Errorf("the sink got %v packets", packets)
	}
	return packets, seconds, err
}

// ip runs commands that are separated by semicolons.
func ip(commands string) error {
	cmd := exec.Command("ip", "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.ReplaceAll(commands, ";", "\n") + "\n")
	return finish(cmd)
}
