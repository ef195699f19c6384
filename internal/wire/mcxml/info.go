package mcxml

import "github.com/mbmslab/mbmslab/internal/mc"

// Info is the body that names who and what a request is about (TS 24.379 F.1).
type Info struct {
	AccessToken  string
	SessionType  mc.SessionType
	RequestURI   string
	CallingUser  string
	CallingGroup string
	Emergency    bool
	ClientID     string
}

// InfoType returns the body's media type.
func InfoType(s mc.Service) string { return "application/vnd.3gpp." + string(s) + "-info+xml" }

// Encode returns the document.
func (i *Info) Encode(service mc.Service) []byte {
	s := string(service)
	wrap := func(name, kind, value string) *element {
		return when(value != "", node(s+name, leaf(s+kind, value)).set("type", "Normal"))
	}
	return node(s+"info", node(s+"-Params",
		wrap("-access-token", "String", i.AccessToken),
		leaf("session-type", string(i.SessionType)),
		wrap("-request-uri", "URI", i.RequestURI),
		wrap("-calling-user-id", "URI", i.CallingUser),
		wrap("-calling-group-id", "URI", i.CallingGroup),
		when(i.Emergency, node("emergency-ind", leaf(s+"Boolean", "true")).set("type", "Normal")),
		wrap("-client-id", "String", i.ClientID),
	)).set("xmlns", "urn:3gpp:ns:"+s+"Info:1.0").encode()
}

// ParseInfo reads the document.
func ParseInfo(service mc.Service, b []byte) (*Info, error) {
	s := string(service)
	root, err := parse(b, s+"info")
	if err != nil {
		return nil, err
	}
	params := root.find(s + "-Params")
	unwrap := func(name string) string {
		e := params.find(name)
		if e != nil && len(e.children) > 0 {
			e = e.children[0] // early releases have no wrapper
		}
		return e.text()
	}
	return &Info{
		AccessToken:  unwrap(s + "-access-token"),
		SessionType:  mc.SessionType(params.find("session-type").text()),
		RequestURI:   unwrap(s + "-request-uri"),
		CallingUser:  unwrap(s + "-calling-user-id"),
		CallingGroup: unwrap(s + "-calling-group-id"),
		Emergency:    unwrap("emergency-ind") == "true" || unwrap("emergency-ind") == "1",
		ClientID:     unwrap(s + "-client-id"),
	}, nil
}
