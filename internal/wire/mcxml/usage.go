package mcxml

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/mc"
)

// Usage is the MBMS usage body (TS 24.379 F.2).
type Usage struct {
	Listening     *ListeningStatus
	Suspension    *SuspensionStatus
	Announcements []Announcement // the schema allows one, the procedure several
}

// ListeningStatus is a client's report (14.3.3).
type ListeningStatus struct {
	Listening      bool
	SessionID      string // the call that is heard or lost
	GeneralPurpose *bool  // present if the report is about the general purpose subchannel
	TMGIs          []mbms.TMGI
	Quality        *uint8 // 0 to 5
}

// Names reports whether the report lists the TMGI.
func (l *ListeningStatus) Names(t mbms.TMGI) bool { return slices.ContainsFunc(l.TMGIs, t.Matches) }

// SuspensionStatus says that the radio network is about to suspend bearers, or no longer is.
type SuspensionStatus struct {
	Suspending       bool
	Suspended, Other []mbms.TMGI
}

// Announcement describes a bearer (14.2.2). One with no areas cancels it.
type Announcement struct {
	TMGI             mbms.TMGI
	QCI              *uint8
	Areas            []mbms.ServiceArea
	GPMS             *uint8 // the m-line of the general purpose subchannel, if this bearer carries it
	ReportSuspension *bool
}

// UsageType returns the body's media type.
func UsageType(s mc.Service) string {
	return "application/vnd.3gpp." + string(s) + "-mbms-usage-info+xml"
}

// Encode returns the document.
func (u *Usage) Encode(service mc.Service) []byte {
	root := node(string(service)+"-mbms-usage-info").set("xmlns", "urn:3gpp:ns:"+string(service)+"MbmsUsage:1.0")
	if l := u.Listening; l != nil {
		root.add(node("mbms-listening-status",
			leaf("mbms-listening-status", status(l.Listening, "listening")),
			leaf("session-id", l.SessionID),
			optional("general-purpose", l.GeneralPurpose),
		).add(tmgiLeaves("TMGI", l.TMGIs)...).add(
			when(l.Quality != nil, node("anyExt", optional("mbms-reception-quality", l.Quality)))))
	}
	if s := u.Suspension; s != nil {
		root.add(node("mbms-suspension-status",
			leaf("mbms-suspension-status", status(s.Suspending, "suspending")),
			leaf("number-of-reported-bearers", fmt.Sprint(len(s.Suspended)+len(s.Other))),
		).add(tmgiLeaves("suspended-TMGI", s.Suspended)...).add(tmgiLeaves("other-TMGI", s.Other)...))
	}
	for _, a := range u.Announcements {
		areas := node("mbms-service-areas")
		for _, area := range a.Areas {
			areas.add(leaf("mbms-service-area-id", fmt.Sprintf("%04x", area)))
		}
		root.add(node("announcement",
			leaf("TMGI", a.TMGI.String()),
			optional("QCI", a.QCI),
			when(len(a.Areas) > 0, areas),
			optional("GPMS", a.GPMS),
			optional("report-suspension", a.ReportSuspension)))
	}
	return root.add(leaf("version", "1")).encode()
}

func status(positive bool, word string) string {
	if positive {
		return word
	}
	return "not-" + word
}

func tmgiLeaves(name string, tmgis []mbms.TMGI) []*element {
	var leaves []*element
	for _, t := range tmgis {
		leaves = append(leaves, leaf(name, t.String()))
	}
	return leaves
}

// ParseUsage reads the document.
func ParseUsage(service mc.Service, b []byte) (*Usage, error) {
	root, err := parse(b, string(service)+"-mbms-usage-info")
	if err != nil {
		return nil, err
	}
	var u Usage
	if e := root.find("mbms-listening-status"); e != nil {
		if u.Listening, err = parseListening(e); err != nil {
			return nil, err
		}
	}
	if e := root.find("mbms-suspension-status"); e != nil {
		if u.Suspension, err = parseSuspension(e); err != nil {
			return nil, err
		}
	}
	for _, e := range root.all("announcement") {
		a, err := parseAnnouncement(e, root)
		if err != nil {
			return nil, err
		}
		u.Announcements = append(u.Announcements, a)
	}
	return &u, nil
}

func parseListening(e *element) (*ListeningStatus, error) {
	word := e.find("mbms-listening-status").text()
	if word != "listening" && word != "not-listening" {
		return nil, fmt.Errorf("%w: <mbms-listening-status> is %q, need listening or not-listening", ErrSyntax, word)
	}
	general, err1 := e.find("general-purpose").boolean()
	tmgis, err2 := parseTMGIs(e.all("TMGI"))
	quality, err3 := number[uint8](e.find("anyExt", "mbms-reception-quality"))
	return &ListeningStatus{word == "listening", e.find("session-id").text(), general, tmgis, quality}, errors.Join(err1, err2, err3)
}

func parseSuspension(e *element) (*SuspensionStatus, error) {
	suspended, err1 := parseTMGIs(e.all("suspended-TMGI"))
	other, err2 := parseTMGIs(e.all("other-TMGI"))
	return &SuspensionStatus{e.find("mbms-suspension-status").text() == "suspending", suspended, other}, errors.Join(err1, err2)
}

func parseAnnouncement(e, root *element) (Announcement, error) {
	tmgi, err := mbms.ParseTMGI(e.find("TMGI").text())
	if err != nil {
		return Announcement{}, fmt.Errorf("%w: <announcement>: %w", ErrSyntax, err)
	}
	line := e.find("GPMS")
	if line == nil {
		line = root.find("GPMS") // where early clients expect it
	}
	qci, err1 := number[uint8](e.find("QCI"))
	areas, err2 := parseAreas(e.find("mbms-service-areas"))
	gpms, err3 := number[uint8](line)
	report, err4 := e.find("report-suspension").boolean()
	return Announcement{tmgi, qci, areas, gpms, report}, errors.Join(err1, err2, err3, err4)
}

func parseTMGIs(elements []*element) ([]mbms.TMGI, error) {
	var tmgis []mbms.TMGI
	for _, e := range elements {
		t, err := mbms.ParseTMGI(e.value)
		if err != nil {
			return nil, fmt.Errorf("%w: <%s>: %w", ErrSyntax, e.name, err)
		}
		tmgis = append(tmgis, t)
	}
	return tmgis, nil
}

// parseAreas takes one area in each child, or the list of TS 29.061 17.7.6,
// whose count octet makes its size odd. Products use both.
func parseAreas(e *element) ([]mbms.ServiceArea, error) {
	items := e.all("mbms-service-area-id")
	if items == nil && e.text() != "" {
		items = []*element{e}
	}
	var areas []mbms.ServiceArea
	for _, item := range items {
		b, err := hex.DecodeString(item.value)
		if err != nil || len(b) < 2 {
			return nil, fmt.Errorf("%w: <%s> is %q, need 4 hexadecimal digits", ErrSyntax, item.name, item.value)
		}
		for area := range slices.Chunk(b[len(b)%2:], 2) {
			areas = append(areas, mbms.ServiceArea(binary.BigEndian.Uint16(area)))
		}
	}
	return areas, nil
}
