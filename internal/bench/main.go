//go:build linux && !portable

// Command bench measures mbmslab and its peers in turn, in private network
// namespaces, and prints the medians as the tables of docs/performance.md.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/mbmslab/mbmslab/internal/netns"
)

// roleVariable makes the program one of its own helpers.
const roleVariable = "MBMSLAB_BENCH_ROLE"

// bench is the settings of a run.
type bench struct {
	mbmslab  string
	rounds   int
	duration time.Duration
	dir      string // scratch
}

// medium is one of the two packet sizes.
type medium struct {
	profile string
	size    int
	// line is the Ethernet on which its rate is stated, in bit/s.
	line     float64
	lineName string
}

var media = []medium{{"voice", 73, 1e9, "1 GbE"}, {"video", 1200, 10e9, "10 GbE"}}

var sections = []struct {
	name  string
	tools []string
	run   func(*bench, context.Context) error
}{
	{"generator", []string{"ip", "taskset", "iperf", "tcpreplay", "trafgen"}, (*bench).generators},
	{"relay", []string{"taskset", "rtpengine"}, (*bench).relays},
	{"path", nil, (*bench).wholePath},
	{"fan-out", nil, (*bench).fanOut},
	{"listeners", nil, (*bench).listeners},
	{"scale", nil, (*bench).scale},
}

func main() {
	var err error
	switch os.Getenv(roleVariable) {
	case sinkRole:
		err = serveSink(os.Args[1])
	case relayRole:
		err = serveRelay(os.Args[1:])
	default:
		err = run()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run() (err error) {
	var b bench
	var names []string
	for _, s := range sections {
		names = append(names, s.name)
	}
	flag.StringVar(&b.mbmslab, "mbmslab", "bin/mbmslab", "the `PROGRAM` to measure")
	flag.IntVar(&b.rounds, "rounds", 5, "runs of each row, at most 99")
	flag.DurationVar(&b.duration, "duration", 2*time.Second, "of one run, in whole seconds up to 30")
	only := flag.String("only", strings.Join(names, ","), "the `SECTIONS` to run")
	flag.Parse()
	wanted := strings.Split(*only, ",")
	switch netns.Enter(); {
	case slices.ContainsFunc(wanted, func(name string) bool { return !slices.Contains(names, name) }):
		return fmt.Errorf("-only is %q, need some of %s", *only, strings.Join(names, ","))
	case b.rounds < 1 || b.rounds > 99 || b.duration < time.Second || b.duration > 30*time.Second || b.duration%time.Second != 0:
		return fmt.Errorf("%d rounds of %v: need 1 to 99, of 1 to 30 whole seconds", b.rounds, b.duration)
	case netns.Private() != nil:
		return fmt.Errorf("the load must stay in a private network namespace: %w", netns.Private())
	case runtime.NumCPU() < 2:
		return errors.New("sender and receiver each need a core")
	}
	if b.dir, err = os.MkdirTemp("", "bench"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.dir)) }()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	for _, s := range sections {
		if !slices.Contains(wanted, s.name) {
			continue
		}
		for _, tool := range s.tools {
			if _, err := exec.LookPath(tool); err != nil {
				return fmt.Errorf("%w; Debian has the tools in iproute2, util-linux, iperf, tcpreplay, netsniff-ng and rtpengine-daemon", err)
			}
		}
		if err := s.run(&b, ctx); err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
	}
	return nil
}
