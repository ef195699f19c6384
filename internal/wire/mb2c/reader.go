package mb2c

import (
	"fmt"
	"net/netip"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
)

// reader takes values from a list of AVPs. An absent AVP gives a zero value;
// the first fault in the whole message is kept in err.
type reader struct {
	avps []*diam.AVP
	err  **Error
}

func (r reader) fail(result ResultCode, a *diam.AVP, format string, args ...any) {
	if *r.err == nil {
		*r.err = &Error{result, fmt.Sprintf("%.*s", maxQuoted, fmt.Sprintf(format, args...)), offending(a)}
	}
}

// maxQuoted keeps an error answer far within one message, whatever the request was.
const maxQuoted = 512

// offending returns the content of Failed-AVP: of one that is long or was cut short, just its header (RFC 6733 7.1.5).
func offending(a *diam.AVP) []byte {
	if a.Data == nil || a.Len() > maxQuoted {
		a = diam.NewAVP(a.Code, a.Flags, a.VendorID, datatype.OctetString(""))
	}
	b, _ := a.Serialize() // it has data
	return b
}

func (r reader) all(d definition) []*diam.AVP {
	var found []*diam.AVP
	for _, a := range r.avps {
		if a.Code == d.code && a.VendorID == d.vendor() {
			found = append(found, a)
		}
	}
	return found
}

func (r reader) require(definitions ...definition) {
	for _, d := range definitions {
		if r.all(d) == nil {
			// Failed-AVP shows what is missing by an example (RFC 6733 7.5).
			r.fail(MissingAVP, d.of(datatype.OctetString(make([]byte, 4))), "%v is missing", d)
		}
	}
}

// refuseUnknown looks in groups too: a TMGI that was skipped would make a release free all of them.
func (r reader) refuseUnknown() {
	for _, a := range r.avps {
		switch data := a.Data.(type) {
		case *diam.GroupedAVP:
			reader{data.AVP, r.err}.refuseUnknown()
		case datatype.Unknown:
			if a.Flags&flagM != 0 {
				r.fail(AVPUnsupported, a, "AVP %d of vendor %d is marked mandatory but unknown", a.Code, a.VendorID)
			}
		}
	}
}

func values[T datatype.Type](r reader, d definition) []T {
	var found []T
	for _, a := range r.all(d) {
		if v, ok := a.Data.(T); ok {
			found = append(found, v)
		}
	}
	return found
}

func first[T datatype.Type](r reader, d definition) (v T, ok bool) {
	if found := values[T](r, d); found != nil {
		return found[0], true
	}
	return v, false
}

func (r reader) groups(d definition) []reader {
	var groups []reader
	for _, g := range values[*diam.GroupedAVP](r, d) {
		groups = append(groups, reader{g.AVP, r.err})
	}
	return groups
}

func (r reader) number(d definition) uint32 {
	n, _ := first[datatype.Unsigned32](r, d)
	return uint32(n)
}

func (r reader) optional(d definition) *uint32 {
	if n, ok := first[datatype.Unsigned32](r, d); ok {
		return new(uint32(n))
	}
	return nil
}

func (r reader) text(d definition) string {
	s, _ := first[datatype.OctetString](r, d)
	return string(s)
}

func (r reader) address(d definition) netip.Addr {
	b, _ := first[datatype.Address](r, d)
	addr, _ := netip.AddrFromSlice(b)
	return addr.Unmap()
}

// sized returns the content of each such AVP, which must have size octets.
func (r reader) sized(d definition, size int) [][]byte {
	var found [][]byte
	for _, s := range values[datatype.OctetString](r, d) {
		if len(s) != size {
			r.fail(InvalidAVPValue, d.of(s), "%v has %d octets, need %d", d, len(s), size)
			continue
		}
		found = append(found, []byte(s))
	}
	return found
}
