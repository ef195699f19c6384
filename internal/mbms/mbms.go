// Package mbms defines the identifiers that every MBMS interface shares.
package mbms

import (
	"encoding/hex"
	"fmt"
	"strings"
)

// ServiceArea is an MBMS service area identity (TS 23.003 15.3).
type ServiceArea uint16

// BestQuality is the top of the reception quality scale, which starts at 0.
const BestQuality = 5

// PLMN is a network's MCC and MNC in the nibble order of TS 24.008 10.5.6.13.
// The zero value means that none was given.
type PLMN [3]byte

// TestPLMN is 001-01, the network reserved for tests.
var TestPLMN = PLMN{0x00, 0xf1, 0x10}

// NewPLMN takes an MCC of three digits and an MNC of two or three.
func NewPLMN(mcc, mnc string) PLMN {
	mnc = (mnc + "f")[:3]
	b, _ := hex.DecodeString(string([]byte{mcc[1], mcc[0], mnc[2], mcc[2], mnc[1], mnc[0]}))
	return PLMN(b)
}

// MCC returns the three digits of the country code.
func (p PLMN) MCC() string { return fmt.Sprintf("%x%x%x", p[0]&0xf, p[0]>>4, p[1]&0xf) }

// MNC returns the two or three digits of the network code.
func (p PLMN) MNC() string {
	return strings.TrimSuffix(fmt.Sprintf("%x%x%x", p[2]&0xf, p[2]>>4, p[1]>>4), "f")
}

// TMGI names an MBMS bearer service (TS 23.003 15.2).
type TMGI struct {
	ServiceID uint32 // 24 bits
	PLMN      PLMN
}

// DecodeTMGI reads the six-octet form, or the three-octet form without a PLMN.
func DecodeTMGI(b []byte) (TMGI, error) {
	if len(b) != 3 && len(b) != 6 {
		return TMGI{}, fmt.Errorf("TMGI: have %d octets, need 6, or 3 without a PLMN", len(b))
	}
	t := TMGI{ServiceID: uint32(b[0])<<16 | uint32(b[1])<<8 | uint32(b[2])}
	copy(t.PLMN[:], b[3:])
	return t, nil
}

// ParseTMGI reads the hexadecimal form that XML bodies use, in either case.
func ParseTMGI(s string) (TMGI, error) {
	b, err := hex.DecodeString(s)
	if err != nil {
		return TMGI{}, fmt.Errorf("TMGI %q: need 12 hexadecimal digits", s)
	}
	return DecodeTMGI(b)
}

// Bytes returns the wire form.
func (t TMGI) Bytes() []byte {
	b := []byte{byte(t.ServiceID >> 16), byte(t.ServiceID >> 8), byte(t.ServiceID)}
	if t.PLMN == (PLMN{}) {
		return b
	}
	return append(b, t.PLMN[:]...)
}

func (t TMGI) String() string { return hex.EncodeToString(t.Bytes()) }

// MarshalText gives the hexadecimal form.
func (t TMGI) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText is ParseTMGI.
func (t *TMGI) UnmarshalText(b []byte) (err error) {
	*t, err = ParseTMGI(string(b))
	return err
}

// Matches reports whether both name one service. A TMGI without a PLMN
// belongs to the network that it is heard in, so it matches any.
func (t TMGI) Matches(other TMGI) bool {
	return t.ServiceID == other.ServiceID &&
		(t.PLMN == other.PLMN || t.PLMN == PLMN{} || other.PLMN == PLMN{})
}

// Cell is what a UE reads from a cell's system information.
type Cell struct {
	PLMN      PLMN
	ID        uint32        // 28-bit E-UTRAN cell identity
	Areas     []ServiceArea // none if the cell has no MBMS
	MBSFNArea uint8
}
