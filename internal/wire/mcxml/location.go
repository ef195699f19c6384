package mcxml

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
)

// Location is the location body (TS 24.379 F.3). One of its fields is set.
type Location struct {
	Configuration *LocationConfiguration
	RequestID     string
	Report        *LocationReport
}

// LocationConfiguration asks for the serving cell and the MBMS areas. Each
// trigger is the ID under which the client reports it, or empty if not wanted.
type LocationConfiguration struct {
	MinimumInterval uint16 // seconds between triggered reports
	OnAreaChange    string
	OnConfiguration string
}

// LocationReport says where a client is. The schema has room for one service area only.
type LocationReport struct {
	ID        string // of the request that this answers
	Trigger   string
	ECGI      string
	Area      *mbms.ServiceArea
	MBSFNArea *uint8
}

// ECGI returns a cell's identity as a report writes it.
func ECGI(c mbms.Cell) string { return fmt.Sprintf("%s%03s%028b", c.PLMN.MCC(), c.PLMN.MNC(), c.ID) }

// LocationType returns the body's media type.
func LocationType(s mc.Service) string {
	return "application/vnd.3gpp." + string(s) + "-location-info+xml"
}

func signallingEvent(s mc.Service) string {
	return strings.ToUpper(string(s[:1])) + string(s[1:]) + "SignallingEvent"
}

// Encode returns the document.
func (l *Location) Encode(service mc.Service) []byte {
	root := node("location-info").set("xmlns", "urn:3gpp:ns:"+string(service)+"LocationInfo:1.0")
	switch {
	case l.Configuration != nil:
		root.add(l.Configuration.element(service))
	case l.Report != nil:
		root.add(l.Report.element())
	default:
		root.add(node("Request").set("RequestId", l.RequestID))
	}
	return root.encode()
}

func (c *LocationConfiguration) element(service mc.Service) *element {
	trigger := func(group, name, id string) *element {
		return when(id != "", node(group, node(name).set("TriggerId", id)))
	}
	return node("Configuration",
		node("NonEmergencyLocationInformation", node("ServingEcgi"), node("MbmsSaId"), node("MbsfnArea"),
			optional("minimumIntervalLength", &c.MinimumInterval)),
		node("TriggeringCriteria",
			trigger("MbmsSaChange", "AnyMbmsSaChange", c.OnAreaChange),
			trigger(signallingEvent(service), "LocationConfigurationReceived", c.OnConfiguration),
			node("GeographicalAreaChange")),
	).set("ConfigScope", "Full")
}

func (r *LocationReport) element() *element {
	current := node("CurrentLocation", when(r.ECGI != "", node("CurrentServingEcgi", leaf("Ecgi", r.ECGI)).set("type", "Normal")))
	// The schema wants a TriggerId on the areas even when nothing triggered the report.
	id := cmp.Or(r.Trigger, r.ID, "none")
	if r.Area != nil {
		current.add(node("MbmsSaId", optional("SaId", r.Area).set("TriggerId", id)).set("type", "Normal"))
	}
	if r.MBSFNArea != nil {
		current.add(node("MbsfnArea", optional("MbsfnAreaId", r.MBSFNArea).set("TriggerId", id)).set("type", "Normal"))
	}
	return node("Report", leaf("TriggerId", r.Trigger), current).set("ReportID", r.ID).set("ReportType", "NonEmergency")
}

// ParseLocation reads the document.
func ParseLocation(service mc.Service, b []byte) (*Location, error) {
	root, err := parse(b, "location-info")
	if err != nil {
		return nil, err
	}
	l := Location{RequestID: root.find("Request").attribute("RequestId")}
	if e := root.find("Configuration"); e != nil {
		interval, err := number[uint16](e.find("NonEmergencyLocationInformation", "minimumIntervalLength"))
		if err != nil {
			return nil, err
		}
		l.Configuration = &LocationConfiguration{
			MinimumInterval: *cmp.Or(interval, new(uint16)),
			OnAreaChange:    e.find("TriggeringCriteria", "MbmsSaChange", "AnyMbmsSaChange").attribute("TriggerId"),
			OnConfiguration: e.find("TriggeringCriteria", signallingEvent(service), "LocationConfigurationReceived").attribute("TriggerId"),
		}
	}
	if e := root.find("Report"); e != nil {
		current := e.find("CurrentLocation")
		area, err1 := number[mbms.ServiceArea](current.find("MbmsSaId", "SaId"))
		mbsfn, err2 := number[uint8](current.find("MbsfnArea", "MbsfnAreaId"))
		if err := errors.Join(err1, err2); err != nil {
			return nil, err
		}
		l.Report = &LocationReport{e.attribute("ReportID"), e.find("TriggerId").text(), current.find("CurrentServingEcgi", "Ecgi").text(), area, mbsfn}
	}
	return &l, nil
}
