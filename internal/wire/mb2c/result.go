package mb2c

import (
	"fmt"
	"strings"
)

// ResultCode is the outcome of a whole request (RFC 6733 section 7.1).
type ResultCode uint32

// The result codes that the lab sends.
const (
	Success                ResultCode = 2001
	CommandUnsupported     ResultCode = 3001
	ApplicationUnsupported ResultCode = 3007
	InvalidHeaderBits      ResultCode = 3008
	AVPUnsupported         ResultCode = 5001
	InvalidAVPValue        ResultCode = 5004
	MissingAVP             ResultCode = 5005
	NoCommonApplication    ResultCode = 5010
	UnsupportedVersion     ResultCode = 5011
	InvalidAVPLength       ResultCode = 5014
	InvalidMessageLength   ResultCode = 5015
)

// IsUndelivered reports whether an agent has found no way on: unable to deliver, or realm not served.
func (r ResultCode) IsUndelivered() bool { return r == 3002 || r == 3003 }

func (r ResultCode) isProtocolError() bool { return r/1000 == 3 }

// Error is a fault in a message, with what its answer must say.
type Error struct {
	Result    ResultCode
	Cause     string
	FailedAVP []byte
}

func (e *Error) Error() string { return e.Cause }

// BearerResult is a set of MBMS-Bearer-Result bits. In this and the other
// results success is bit 0, and an absent result means success too.
type BearerResult uint32

// The bits of MBMS-Bearer-Result (6.4.8).
const (
	BearerSuccess BearerResult = 1 << iota
	BearerNotAuthorized
	BearerResourcesExceeded
	BearerUnknownTMGI
	BearerTMGINotInUse
	BearerOverlappingArea
	BearerUnknownFlow
	BearerQoSRefused
	BearerUnknownArea
	BearerAreaRefused
	BearerBadStartTime
	BearerInvalidCombination
	BearerSystemError
)

// OK reports whether the request succeeded.
func (r BearerResult) OK() bool { return r == 0 || r&BearerSuccess != 0 }

func (r BearerResult) String() string {
	return bitNames(uint32(r), "success", "not authorised", "resources exceeded", "unknown TMGI", "TMGI not in use",
		"overlapping service area", "unknown flow", "QoS refused", "unknown service area", "service area refused",
		"bad start time", "invalid AVP combination", "system error", "activation under way")
}

// AllocationResult is a set of TMGI-Allocation-Result bits.
type AllocationResult uint32

// The bits of TMGI-Allocation-Result (6.4.13).
const (
	AllocationSuccess AllocationResult = 1 << iota
	AllocationNotAuthorized
	AllocationResourcesExceeded
	AllocationUnknownTMGI
	AllocationTooMany
)

func (r AllocationResult) String() string {
	return bitNames(uint32(r), "success", "not authorised", "resources exceeded", "unknown TMGI", "too many TMGIs", "system error")
}

// DeallocationResult is a set of TMGI-Deallocation-Result bits.
type DeallocationResult uint32

// The bits of TMGI-Deallocation-Result (6.4.16).
const (
	DeallocationSuccess DeallocationResult = 1 << iota
	DeallocationNotAuthorized
	DeallocationUnknownTMGI
)

// Event is a set of MBMS-Bearer-Event bits.
type Event uint32

// BearerTerminated says that the bearer has ended (6.4.4).
const BearerTerminated Event = 1

func bitNames(bits uint32, names ...string) string {
	var set []string
	for i, name := range names {
		if bits&(1<<i) != 0 {
			set = append(set, name)
		}
	}
	return fmt.Sprintf("%#x (%s)", bits, strings.Join(set, ", "))
}
