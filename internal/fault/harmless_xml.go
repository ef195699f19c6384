package fault

import "strings"

func editXML(rewrites ...rewrite) variation {
	return editSIP(func(t *text) { t.editContent("+xml", inTurn(rewrites...)) })
}

// olderXML is what products of early releases send, and what the prose of TS 24.379 annex F has against its schemas.
func olderXML() []Mutation {
	const step, twoBearers = "mcptt-connect/call-acknowledgement", "shared-bearer/congested-duplicate"
	return []Mutation{
		varies("area-list-in-child", editXML(replacing(`<mbms-service-area-id>(\w{4})<`, "<mbms-service-area-id>00$1<")), step),
		varies("area-list-as-text", editXML(replacing(`<mbms-service-areas><mbms-service-area-id>(?:00)?(\w{4})</mbms-service-area-id></mbms-service-areas>`, "<mbms-service-areas>00$1</mbms-service-areas>")), step),
		varies("gpms-from-zero", editXML(replacing(`<GPMS>3<`, "<GPMS>2<")), "mcptt-connect/6").warns("GPMS to be the number"),
		varies("gpms-under-root", editXML(replacing(`(<GPMS>\d+</GPMS>)(.*</announcement>)`, "$2$1")), step),
		varies("xml-tmgi-without-plmn", editXML(replacing(`<TMGI>(\w{6})\w{6}<`, "<TMGI>$1<")), step, twoBearers),
		varies("unwrapped-values", editXML(replacing(` type="Normal"><mc\w+(?:URI|String|Boolean)>([^<]*)</\w+>`, ">$1")), "mcvideo-connect/auto-receive"),
		varies("location-as-in-prose", editXML(strings.NewReplacer("ReportID=", "ReportId=", "RequestId=", "RequestID=").Replace,
			replacing(`<(SaId|MbsfnAreaId) TriggerId="[^"]*"`, "<$1")), "mbsfn-continuity/location-on-demand"),
	}
}

func otherXML() []Mutation {
	// A name means nothing without its namespace, so these take those of the elements beside them.
	foreign := func(name, content string) string {
		return "<v:" + name + ` xmlns:v="urn:example:vendor">` + content + "</v:" + name + ">"
	}
	const later = "<anyExt><of-a-later-release>1</of-a-later-release></anyExt>"
	return []Mutation{
		varies("upper-case-hex", editXML(upperCase(`>[0-9a-f]{4,12}</`))),
		varies("booleans-as-digits", editXML(strings.NewReplacer(">true<", ">1<", ">false<", ">0<").Replace)),
		varies("optional-elements", editXML(
			replacing(`</QCI>`, "$0<frequency>6300</frequency>"),
			replacing(`<MbmsSaId type`, `<NeighbouringEcgi type="Normal"><Ecgi>0010010000000000000000000000000111</Ecgi></NeighbouringEcgi>$0`),
			replacing(`</tuple>`, "<timestamp>2026-01-01T00:00:00Z</timestamp>$0"),
		)),
		varies("foreign-elements", editXML(
			replacing(`</TMGI>(<anyExt>|</mbms-listening-status>)`, "</TMGI>"+foreign("TMGI", "none")+foreign("session-id", "7")+"$1"),
			replacing(`</announcement>`, foreign("GPMS", "first")+"$0"),
			replacing(`</version>`, "$0"+foreign("announcement", "welcome")),
			replacing(`</mc\w+-Params>`, foreign("emergency-ind", "true")+foreign("session-type", "other")+"$0"),
			replacing(`</status>`, foreign("affiliation", "")+"$0"),
			replacing(`</[a-z-]+></bearer-coordination>`, foreign("user", "nobody")+foreign("tmgi", "none")+"$0"),
		)),
		varies("foreign-attributes", editXML(replacing(`<(Report|Request) `, `$0 xmlns:v="urn:example:vendor" v:ReportID="x" v:RequestId="x" `),
			replacing(`<(AnyMbmsSaChange) `, `$0 xmlns:v="urn:example:vendor" v:TriggerId="" `),
			replacing(`<(mc\w+info|mc\w+-mbms-usage-info) `, `$0 xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="urn:example a.xsd" `))),
		varies("any-ext", editXML(replacing(`<anyExt>`, "$0<of-a-later-release/>"), replacing(`</announcement>|</mc\w+-Params>|</CurrentLocation>`, later+"$0"))),
		varies("xml-prefixes", editXML(replacing(`<(/?)([\w-]+[ />])`, "<${1}ns0:$2"), replacing(`xmlns=`, "xmlns:ns0="), replacing(`mc(ptt|video)PI10`, "ns1"))),
		varies("xml-white-space", editXML(replacing(`><`, ">\n\t<"), replacing(`/>`, " />"), replacing(`>(sip:[^<]*)<`, ">\n $1\n<"), replacing(`$`, crlf))),
		varies("xml-comments", editXML(replacing(`TMGI>\w{3}`, "$0<!-- - -->"), replacing(`\?>`, "$0<!-- <TMGI>none</TMGI> --><?vendor hint?>"))),
		varies("xml-escapes", editXML(replacing(`>(\s*sip:[^<&]*)<`, "><![CDATA[$1]]><"), replacing(`(="sip:[^"@]*)@`, "$1&#x40;"), replacing(`"`, "'"))),
		varies("xml-in-latin-1", editXML(replacing(`UTF-8(.\?>)`, "ISO-8859-1$1"))),
		varies("no-xml-declaration", editXML(replacing(`^<\?xml .*?\?>\s*`, ""))),
		varies("byte-order-mark", editXML(replacing(`^`, "\ufeff"))),
	}
}
