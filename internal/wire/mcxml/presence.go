package mcxml

import "github.com/mbmslab/mbmslab/internal/mc"

// PresenceType is the media type of Presence.
const PresenceType = "application/pidf+xml"

// Presence lists a client's affiliations (TS 24.379 9.3.1).
type Presence struct {
	User         string // the entity; between servers, the group
	ClientID     string // the tuple; between servers, the user
	Affiliations []Affiliation
	PublishID    string // p-id, which ties a NOTIFY to its PUBLISH
}

// Affiliation is a client's interest in one group.
type Affiliation struct {
	Group  string
	Client string            // between servers, where the document is about a group and lists a user's clients
	Status AffiliationStatus // set by the server only
}

// AffiliationStatus is how far an affiliation has come.
type AffiliationStatus string

// The statuses of an affiliation that is wanted.
const (
	Affiliating AffiliationStatus = "affiliating"
	Affiliated  AffiliationStatus = "affiliated"
)

// StatusOf returns the status of one group, which is empty if it is not listed.
func (p *Presence) StatusOf(group string) AffiliationStatus {
	for _, a := range p.Affiliations {
		if a.Group == group {
			return a.Status
		}
	}
	return ""
}

// Encode returns the document.
func (p *Presence) Encode(service mc.Service) []byte {
	prefix := string(service) + "PI10"
	status := node("status")
	for _, a := range p.Affiliations {
		status.add(node(prefix+":affiliation").set("group", a.Group).set("client", a.Client).set("status", string(a.Status)))
	}
	return node("presence", node("tuple", status).set("id", p.ClientID), leaf(prefix+":p-id", p.PublishID)).
		set("xmlns", "urn:ietf:params:xml:ns:pidf").
		set("xmlns:"+prefix, "urn:3gpp:ns:"+string(service)+"PresInfo:1.0").
		set("entity", p.User).encode()
}

// ParsePresence reads the document.
func ParsePresence(b []byte) (*Presence, error) {
	root, err := parse(b, "presence")
	if err != nil {
		return nil, err
	}
	p := Presence{User: root.attribute("entity"), ClientID: root.find("tuple").attribute("id"), PublishID: root.find("p-id").text()}
	for _, e := range root.find("tuple", "status").all("affiliation") {
		p.Affiliations = append(p.Affiliations, Affiliation{e.attribute("group"), e.attribute("client"), AffiliationStatus(e.attribute("status"))})
	}
	return &p, nil
}
