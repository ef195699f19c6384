package fault

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/mbmslab/mbmslab/internal/edge"
)

// avp is as it stands on the wire (RFC 6733 4.1).
type avp struct {
	code   uint32
	flags  byte
	vendor uint32
	data   []byte
}

const (
	diameterHeaderLen = 20
	vendorBit, mBit   = 0x80, 0x40
	vendor3GPP        = 10415
	vendorExample     = 32473 // RFC 5612

)

// AVP codes.
const (
	wholeMessage      = 0 // in place of a group's
	sessionID         = 263
	originHost        = 264
	originRealm       = 296
	supportedFeatures = 628
	tmgiAVP           = 900
	retention         = 1034
	bearerRequest     = 3504
	bearerResponse    = 3505
	bearerResult      = 3506
)

var (
	groupedAVPs = []uint32{260, supportedFeatures, 1016, retention, 3503, bearerRequest, bearerResponse, 3509, 3510, 3512, 3513, 3515}
	// The sources disagree on the M bit of these.
	disputedAVPs = []uint32{supportedFeatures, 629, 630, tmgiAVP, 920, 932, retention, 1046, 3516}
)

func number(code uint32, flags byte, n uint32) avp {
	return avp{code, flags, vendor3GPP, binary.BigEndian.AppendUint32(nil, n)}
}

func otherDiameter() []Mutation {
	return []Mutation{
		varies("optional-avps", editAVPs(func(group uint32, avps []avp) []avp {
			switch group {
			case wholeMessage:
				return append(avps, number(278, mBit, 7)) // Origin-State-Id
			case retention:
				return append(avps, number(1047, vendorBit, 1), number(1048, vendorBit, 0)) // pre-emption, as by default
			case bearerRequest, bearerResponse:
				return append(avps, number(3517, vendorBit|mBit, 0)) // MB2U-Security: none
			}
			return avps
		})),
		// A result is needed only on failure, and success is 1.
		varies("success-left-out-or-said", editAVPs(func(group uint32, avps []avp) []avp {
			i := slices.IndexFunc(avps, func(a avp) bool { return a.code == bearerResult })
			if group == bearerResponse && i < 0 {
				return append(avps, number(bearerResult, vendorBit|mBit, 1))
			} else if i >= 0 && binary.BigEndian.Uint32(avps[i].data) == 1 {
				return slices.Delete(avps, i, i+1)
			}
			return avps
		})),
		varies("other-m-bits", editAVPs(func(_ uint32, avps []avp) []avp {
			for i, a := range avps {
				if slices.Contains(disputedAVPs, a.code) {
					avps[i].flags ^= mBit
				}
			}
			return avps
		})),
		// A code means nothing without its vendor.
		varies("unknown-avps", editAVPs(func(_ uint32, avps []avp) []avp {
			return append(avps, avp{tmgiAVP, vendorBit, vendorExample, []byte("x")}, avp{originHost, vendorBit, vendorExample, nil},
				avp{bearerRequest, vendorBit, vendorExample, []byte("no group")}, number(3999, vendorBit, 1))
		})),
		varies("other-avp-order", editAVPs(func(_ uint32, avps []avp) []avp {
			movable := avps
			if len(avps) > 0 && avps[0].code == sessionID { // whose place is fixed (RFC 6733 8.8)
				movable = avps[1:]
			}
			slices.SortStableFunc(movable, func(a, b avp) int { return cmp.Compare(b.code, a.code) })
			return avps
		})),
	}
}

// editAVPs edits the AVPs of each message, and those of each group in it.
func editAVPs(edit func(group uint32, avps []avp) []avp) variation {
	var walk func(uint32, []byte) []byte
	walk = func(group uint32, b []byte) []byte {
		avps := cutAVPs(b)
		for i, a := range avps {
			if a.vendor != vendorExample && slices.Contains(groupedAVPs, a.code) {
				avps[i].data = walk(a.code, a.data)
			}
		}
		return joinAVPs(edit(group, avps))
	}
	return func(o outgoing) []edge.Message {
		if o.Interface != edge.MB2C {
			return o.unchanged()
		}
		return []edge.Message{o.carrying(diameterMessage(o.Bytes[:diameterHeaderLen], walk(wholeMessage, o.Bytes[diameterHeaderLen:])))}
	}
}

// diameterMessage fills in the header's version and length.
func diameterMessage(header, avps []byte) []byte {
	b := slices.Concat(header, avps)
	binary.BigEndian.PutUint32(b, 1<<24|uint32(len(b)))
	return b
}

func cutAVPs(b []byte) (avps []avp) {
	for len(b) > 0 {
		size := binary.BigEndian.Uint32(b[4:]) & 0xffffff
		a := avp{code: binary.BigEndian.Uint32(b), flags: b[4], data: b[8:size]}
		if a.flags&vendorBit != 0 {
			a.vendor, a.data = binary.BigEndian.Uint32(a.data), a.data[4:]
		}
		avps, b = append(avps, a), b[(size+3)&^3:]
	}
	return avps
}

func joinAVPs(avps []avp) (b []byte) {
	for _, a := range avps {
		if a.flags&vendorBit != 0 {
			a.data = append(binary.BigEndian.AppendUint32(nil, a.vendor), a.data...)
		}
		b = binary.BigEndian.AppendUint32(b, a.code)
		b = binary.BigEndian.AppendUint32(b, uint32(a.flags)<<24|uint32(8+len(a.data)))
		b = append(append(b, a.data...), make([]byte, -len(a.data)&3)...)
	}
	return b
}
