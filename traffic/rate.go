package traffic

import (
	"fmt"
	"strconv"
	"time"
)

const (
	maxRate     = 1_000_000_000
	maxDuration = 12 * time.Hour // Floor Granted can promise little more
)

// Rate is how fast the generator sends: Realtime, Max, or uplink packets a second in all.
type Rate int64

const (
	// Realtime is each stream at the pace of its codec.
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

func validatePace(r Rate, d time.Duration) error {
	if r < Max || r > maxRate {
		return fmt.Errorf("rate is %d, need at most %d", r, maxRate)
	} else if d <= 0 || d > maxDuration {
		return fmt.Errorf("duration is %v, need more than 0 and at most %v", d, maxDuration)
	}
	return nil
}
