// Package traffic puts RTP load through real calls: from a generator, through
// the server and the BM-SC, to meters that count loss, duplicates, reordering and
// latency. The generator and the meter also run alone.
package traffic

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mbmslab/mbmslab/internal/generator"
	"github.com/mbmslab/mbmslab/internal/lab"
	"github.com/mbmslab/mbmslab/reports"
)

const (
	maxClients = 50_000 // of one shard
	maxGroups  = 1_000_000
	maxUnicast = 1000

	defaultBurst = 3 * time.Second
	minBurst     = 100 * time.Millisecond
	longestWait  = 24 * time.Hour // for the common start
)

// Config describes a load run. Each group has one talker at a time.
type Config struct {
	Target       string // the path of a target file with a server. With none, the built-in one carries the load
	Profile      Profile
	OctetAligned bool // the packing of AMR-WB
	Groups       int
	Listeners    int // members of each group on MBMS
	Unicast      int // members of each group on unicast
	Rate         Rate
	Duration     time.Duration
	// Burst is how long one member talks before another takes the floor. Zero is 3 s.
	// At any rate but Realtime the first talker keeps it.
	Burst     time.Duration
	NoOffload bool // turns UDP segmentation and receive offload off

	// Search looks for the highest rate with no loss, in trials of Duration. A Rate, if given, is its ceiling.
	Search bool
	// Sweep runs each of these numbers of listeners on unicast and on MBMS, in place of Listeners and Unicast.
	Sweep []int
	// Thresholds, such as "latency.p99<20ms", are checked beside the default limits, or in place of one on the same metric.
	Thresholds []string

	// Shard is the part of Groups and Rate that this run carries. Start, if set, is when it begins to send.
	Shard Shard
	Start time.Time

	Dir   string // where the capture of the signalling goes; with none, it is not written
	Pprof bool   // also writes CPU and heap profiles there
	// Progress, if set, is told of each phase, and Live of each second.
	Progress func(phase string)
	Live     func(reports.Interval)
}

// Validate says whether Run would refuse the configuration.
func (c Config) Validate() error {
	_, err := c.resolve()
	return err
}

func (c Config) resolve() (*lab.Product, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	return c.readProduct()
}

func (c Config) validate() error {
	if len(c.Sweep) > 0 {
		return c.validateSweep()
	} else if c.Shard != (Shard{}) && !c.Shard.isValid() {
		return fmt.Errorf("shard is %d/%d, need an index from 1 to the count, and a count of at most %d", c.Shard.Index, c.Shard.Count, maxShards)
	}
	switch {
	case c.Groups < 1 || c.Groups > maxGroups:
		return fmt.Errorf("groups is %d, need 1 to %d", c.Groups, min(max(c.Shard.Count, 1)*maxClients/2, maxGroups))
	case c.Groups < c.Shard.Count:
		return fmt.Errorf("%d groups cannot be split into %d shards", c.Groups, c.Shard.Count)
	case c.Listeners < 0 || c.Listeners > maxClients:
		return fmt.Errorf("listeners is %d, need 0 to %d", c.Listeners, maxClients-1)
	case c.Unicast < 0 || c.Unicast > maxUnicast:
		return fmt.Errorf("unicast is %d, need 0 to %d", c.Unicast, maxUnicast)
	case c.Listeners+c.Unicast == 0:
		return errors.New("listeners and unicast are both 0, so nobody would hear the talkers")
	case c.clients() > maxClients:
		return fmt.Errorf("%d groups of %d members are %d clients, at most %d are supported in one shard", c.ownGroups(), c.members(), c.clients(), maxClients)
	case c.Burst != 0 && c.Burst < minBurst:
		return fmt.Errorf("burst is %v, need at least %v", c.Burst, minBurst)
	case c.Search && c.Shard.Count > 1:
		return errors.New("a search cannot be split into shards, whose trials would not keep step")
	case c.Rate > 0 && c.ownRate() == 0:
		return fmt.Errorf("a rate of %d leaves shard %d/%d nothing to send", c.Rate, c.Shard.Index, c.Shard.Count)
	case time.Until(c.Start) > longestWait:
		return fmt.Errorf("the start is at %s, more than %v from now", c.Start.Format(time.RFC3339), longestWait)
	case c.Pprof && c.Dir == "":
		return errors.New("profiles need an output folder")
	}
	thresholds, err := parseThresholds(c.Thresholds)
	if !c.Search && slices.ContainsFunc(thresholds, func(t threshold) bool { return t.metric.name == noDropMetric }) {
		return fmt.Errorf("a threshold on %s needs a search", noDropMetric)
	}
	return errors.Join(c.Profile.validate(c.Groups), validatePace(c.Rate, c.Duration), err)
}

func (c Config) members() int { return 1 + c.Listeners + c.Unicast }

func (c Config) ownGroups() int {
	first, end := c.Shard.span(c.Groups)
	return end - first
}

func (c Config) clients() int { return c.ownGroups() * c.members() }

// ownRate is the shard's part of Rate. The parts of all add up to it.
func (c Config) ownRate() Rate {
	if c.Rate <= 0 {
		return c.Rate
	}
	upTo := func(group int) uint64 { return generator.Scale(uint64(c.Rate), uint64(group), uint64(c.Groups)) }
	first, end := c.Shard.span(c.Groups)
	return Rate(upTo(end) - upTo(first))
}

// copies is how many meters each uplink packet must reach.
func (c Config) copies() uint64 { return uint64(min(c.Listeners, 1) + c.Unicast) }

// converses reports whether floors change and clients join while media flows.
// A sweep holds still, so that its runs differ only in their fan-out.
func (c Config) converses() bool { return c.Rate == Realtime && !c.Search && len(c.Sweep) == 0 }

func (c Config) progress(format string, args ...any) { tell(c.Progress, format, args...) }

func tell(progress func(string), format string, args ...any) {
	if progress != nil {
		progress(fmt.Sprintf(format, args...))
	}
}
