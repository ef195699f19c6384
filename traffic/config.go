// Package traffic puts RTP load through real calls: from a generator, through
// the server and the BM-SC, to meters that count loss, duplicates, reordering and latency.
package traffic

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/mbmslab/mbmslab/internal/wire/amrwb"
)

const (
	maxClients  = 50_000
	maxUnicast  = 1000
	maxDuration = 12 * time.Hour // Floor Granted can promise little more
	maxRate     = 1_000_000_000
)

// Rate is how fast the generator sends: Realtime, Max, or uplink packets a second in all.
type Rate int64

const (
	// Realtime is one packet every 20 ms in each group.
	Realtime Rate = 0
	// Max is as fast as the path delivers: the generator keeps no more packets
	// under way than the socket buffers hold.
	Max Rate = -1
)

// ParseRate reads "realtime", "max" or a number.
func ParseRate(s string) (Rate, error) {
	switch s {
	case "realtime":
		return Realtime, nil
	case "max":
		return Max, nil
	}
	n, err := strconv.ParseInt(s, 10, 64)
	if err != nil || n < 1 || n > maxRate {
		return 0, fmt.Errorf("rate is %q, need realtime, max, or packets a second from 1 to %d", s, maxRate)
	}
	return Rate(n), nil
}

func (r Rate) String() string {
	switch r {
	case Realtime:
		return "realtime"
	case Max:
		return "max"
	}
	return strconv.FormatInt(int64(r), 10)
}

// Config describes a load run. Each group has one talker, who keeps the floor throughout.
type Config struct {
	Groups    int
	Listeners int // members of each group on MBMS
	Unicast   int // members of each group on unicast
	Rate      Rate
	Duration  time.Duration
	NoOffload bool   // turns UDP segmentation and receive offload off
	Dir       string // where the capture of the signalling goes; with none, it is not written
	// Progress, if set, is told of each phase.
	Progress func(phase string)
}

// Validate says whether Run would refuse the configuration.
func (c Config) Validate() error {
	switch {
	case c.Groups < 1 || c.Groups > maxClients:
		return fmt.Errorf("groups is %d, need 1 to %d", c.Groups, maxClients/2)
	case c.Listeners < 0 || c.Listeners > maxClients:
		return fmt.Errorf("listeners is %d, need 0 to %d", c.Listeners, maxClients-1)
	case c.Unicast < 0 || c.Unicast > maxUnicast:
		return fmt.Errorf("unicast is %d, need 0 to %d", c.Unicast, maxUnicast)
	case c.Listeners+c.Unicast == 0:
		return errors.New("listeners and unicast are both 0, so nobody would hear the talkers")
	case c.clients() > maxClients:
		return fmt.Errorf("%d groups of %d members are %d clients, at most %d are supported", c.Groups, c.clients()/c.Groups, c.clients(), maxClients)
	case c.Duration <= 0 || c.Duration > maxDuration:
		return fmt.Errorf("duration is %v, need more than 0 and at most %v", c.Duration, maxDuration)
	case c.Rate < Max || c.Rate > maxRate:
		return fmt.Errorf("rate is %d, need at most %d", c.Rate, maxRate)
	}
	return nil
}

func (c Config) clients() int { return c.Groups * (1 + c.Listeners + c.Unicast) }

// copies is how many meters each uplink packet must reach.
func (c Config) copies() uint64 { return uint64(min(c.Listeners, 1) + c.Unicast) }

// packetsPerSecond is 0 for Max.
func (c Config) packetsPerSecond() uint64 {
	if c.Rate == Realtime {
		return uint64(c.Groups) * uint64(time.Second/amrwb.FrameTime)
	}
	return uint64(max(c.Rate, 0))
}
