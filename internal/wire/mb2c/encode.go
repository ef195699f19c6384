package mb2c

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/mbmslab/mbmslab/internal/mbms"
)

const (
	noStateMaintained = 1
	maxAreas          = 256
	day               = 24 * time.Hour
	// MaxLifetime is the most that MBMS-Session-Duration can say.
	MaxLifetime = 19 * day
)

// Encode returns the message as it goes on the wire.
func (m *Message) Encode() ([]byte, error) {
	for _, r := range m.Bearers {
		if len(r.Areas) > maxAreas {
			return nil, fmt.Errorf("%v: %d areas, at most %d fit", serviceArea, len(r.Areas), maxAreas)
		}
	}
	body := (&diam.GroupedAVP{AVP: present(slices.Concat(m.baseAVPs(), m.applicationAVPs()))}).Serialize()
	header := diam.Header{
		Version: 1, MessageLength: uint32(diam.HeaderLength + len(body)), CommandCode: uint32(m.Command),
		ApplicationID: m.Application, HopByHopID: m.HopByHop, EndToEndID: m.EndToEnd,
	}
	if m.Request {
		header.CommandFlags |= diam.RequestFlag
	}
	if m.Proxiable {
		header.CommandFlags |= diam.ProxiableFlag
	}
	if m.Result.isProtocolError() {
		header.CommandFlags |= diam.ErrorFlag
	}
	return append(header.Serialize(), body...), nil
}

func (m *Message) baseAVPs() []*diam.AVP {
	avps := []*diam.AVP{sessionID.text(m.SessionID)}
	if m.Command.IsMB2() {
		avps = append(avps, authApplicationID.number(ApplicationID), authSessionState.number(noStateMaintained))
	}
	avps = append(avps,
		originHost.text(m.Origin.Host), originRealm.text(m.Origin.Realm),
		destinationRealm.text(m.Destination.Realm), destinationHost.text(m.Destination.Host),
		resultCode.nonZero(uint32(m.Result)), errorMessage.text(m.ErrorMessage), failedAVP.text(string(m.FailedAVP)),
		disconnectCause.optional(m.DisconnectCause))
	if m.Command == CapabilitiesExchange {
		avps = append(avps, hostIPAddress.address(m.HostAddress), vendorID.number(0), productName.text("mbmslab"), supportedVendorID.number(Vendor3GPP))
		for _, id := range m.Applications {
			avps = append(avps, vendorApplicationID.group(vendorID.number(Vendor3GPP), authApplicationID.number(id)))
		}
	}
	for _, info := range m.ProxyInfo {
		avps = append(avps, proxyInfo.text(string(info)))
	}
	return avps
}

func (m *Message) applicationAVPs() []*diam.AVP {
	var avps []*diam.AVP
	if m.Features != nil {
		avps = append(avps, supportedFeatures.group(vendorID.number(Vendor3GPP), featureListID.number(1), featureList.number(*m.Features)))
	}
	if r := m.Allocate; r != nil {
		avps = append(avps, allocationRequest.group(append([]*diam.AVP{tmgiNumber.number(r.Count)}, tmgiAVPs(r.Renew)...)...))
	}
	if r := m.Allocated; r != nil {
		avps = append(avps, allocationResponse.group(append(tmgiAVPs(r.TMGIs), lifetimeAVP(r.Lifetime), allocationResult.nonZero(uint32(r.Result)))...))
	}
	if r := m.Deallocate; r != nil {
		avps = append(avps, deallocationRequest.group(tmgiAVPs(r.TMGIs)...))
	}
	for _, r := range m.Deallocated {
		avps = append(avps, deallocationResponse.group(tmgiAVP(&r.TMGI), deallocationResult.nonZero(uint32(r.Result))))
	}
	for _, r := range m.Bearers {
		avps = append(avps, bearerRequest.group(startStop.number(uint32(r.Indication)), tmgiAVP(r.TMGI), flowAVP(r.Flow), qosAVP(r.QoS), areasAVP(r.Areas), startAVP(r.StartTime)))
	}
	for _, r := range m.BearerResponses {
		avps = append(avps, bearerResponse.group(tmgiAVP(r.TMGI), flowAVP(r.Flow), lifetimeAVP(r.Lifetime), bearerResult.nonZero(uint32(r.Result)),
			bmscAddress.address(r.UserPlane.Addr()), bmscPort.nonZero(uint32(r.UserPlane.Port()))))
	}
	if m.Expired != nil {
		avps = append(avps, tmgiExpiry.group(tmgiAVPs(m.Expired)...))
	}
	for _, e := range m.Events {
		avps = append(avps, eventNotification.group(tmgiAVP(&e.TMGI), flowAVP(&e.Flow), bearerEvent.number(uint32(e.Event))))
	}
	return append(avps, restartCounter.optional(m.RestartCounter))
}

// The builders below return nil for an absent value, and present drops those.
func present(avps []*diam.AVP) []*diam.AVP {
	return slices.DeleteFunc(avps, func(a *diam.AVP) bool { return a == nil })
}

func (d definition) group(members ...*diam.AVP) *diam.AVP {
	return d.of(&diam.GroupedAVP{AVP: present(members)})
}

func (d definition) number(n uint32) *diam.AVP { return d.of(datatype.Unsigned32(n)) }

func (d definition) nonZero(n uint32) *diam.AVP {
	if n == 0 {
		return nil
	}
	return d.number(n)
}

func (d definition) optional(n *uint32) *diam.AVP {
	if n == nil {
		return nil
	}
	return d.number(*n)
}

func (d definition) text(s string) *diam.AVP {
	if s == "" {
		return nil
	}
	return d.of(datatype.OctetString(s))
}

func (d definition) address(a netip.Addr) *diam.AVP {
	if !a.IsValid() {
		return nil
	}
	return d.of(datatype.Address(a.AsSlice()))
}

func tmgiAVP(t *mbms.TMGI) *diam.AVP {
	if t == nil {
		return nil
	}
	return tmgi.text(string(t.Bytes()))
}

func tmgiAVPs(tmgis []mbms.TMGI) []*diam.AVP {
	var avps []*diam.AVP
	for _, t := range tmgis {
		avps = append(avps, tmgiAVP(&t))
	}
	return avps
}

func flowAVP(f *FlowID) *diam.AVP {
	if f == nil {
		return nil
	}
	return flowIdentifier.text(string(binary.BigEndian.AppendUint16(nil, uint16(*f))))
}

func qosAVP(q *QoS) *diam.AVP {
	if q == nil {
		return nil
	}
	var retention *diam.AVP
	if q.Priority != 0 {
		retention = retentionPriority.group(priorityLevel.number(q.Priority))
	}
	return qosInformation.group(qosClass.nonZero(q.QCI), maxBandwidth.nonZero(q.MaxBitrate), guaranteedBitrate.nonZero(q.GuaranteedBitrate), retention)
}

// areasAVP writes the count less one, then each area (TS 29.061 17.7.6).
func areasAVP(areas []mbms.ServiceArea) *diam.AVP {
	if len(areas) == 0 {
		return nil
	}
	b := []byte{byte(len(areas) - 1)}
	for _, a := range areas {
		b = binary.BigEndian.AppendUint16(b, uint16(a))
	}
	return serviceArea.text(string(b))
}

// lifetimeAVP writes 17 bits of seconds and 7 of days (TS 29.061 17.7.7). It
// rounds up, because zero would mean "no limit".
func lifetimeAVP(d time.Duration) *diam.AVP {
	if d <= 0 {
		return nil
	}
	d = min(d, MaxLifetime)
	days := min(d/day, MaxLifetime/day-1)
	seconds := (d - days*day + time.Second - 1) / time.Second
	return sessionDuration.text(string(binary.BigEndian.AppendUint32(nil, uint32(seconds)<<7|uint32(days))[1:]))
}

func startAVP(t time.Time) *diam.AVP {
	if t.IsZero() {
		return nil
	}
	return startTime.of(datatype.Time(t))
}
