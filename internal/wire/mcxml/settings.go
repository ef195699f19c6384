package mcxml

// SettingsType is the media type of Settings.
const SettingsType = "application/poc-settings+xml"

// Settings says how a client answers invitations (TS 24.379 7.2.3, RFC 4354).
type Settings struct {
	ClientID   string
	AutoAnswer bool
}

// Encode returns the document.
func (s *Settings) Encode() []byte {
	mode := "manual"
	if s.AutoAnswer {
		mode = "automatic"
	}
	return node("poc-settings", node("entity", node("am-settings", leaf("answer-mode", mode))).set("id", s.ClientID)).
		set("xmlns", "urn:oma:params:xml:ns:poc:poc-settings").encode()
}

// ParseSettings reads the document.
func ParseSettings(b []byte) (*Settings, error) {
	root, err := parse(b, "poc-settings")
	if err != nil {
		return nil, err
	}
	entity := root.find("entity")
	return &Settings{entity.attribute("id"), entity.find("am-settings", "answer-mode").text() == "automatic"}, nil
}
