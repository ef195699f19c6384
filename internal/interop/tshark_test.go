//go:build interop

package interop

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/mbmslab/mbmslab/reports"
)

// frame is the values of each field that tshark found in one frame.
type frame map[string][]string

var fields = []string{
	"frame.protocols", "frame.comment", "_ws.malformed", "_ws.expert.severity", "_ws.expert.message", "ip.dst", "udp.payload", "tcp.payload",
	"sip.Method", "sip.Status-Code", "xml.cdata", "xml.tag", "http.request.method", "sdp.media.proto",
	"diameter.cmd.code", "diameter.flags.request", "diameter.applicationId", "diameter.TMGI", "diameter.MBMS-StartStop-Indication",
	"diameter.QoS-Class-Identifier", "diameter.BMSC-Port", "diameter.avp.unknown", "gtp.mbms_sa_code",
	"rtcp.app.name", "rtcp.app.subtype", "rtcp.ssrc.identifier", "rtcp.app.data", "rtcp.mcptt.granted_partys_id", "rtcp.app_data.mcptt.msg_seq_num",
	"rtp.ssrc", "rtp.seq", "amr.wb.toc.ft",
}

var dissected sync.Map

// dissect reads a capture with no settings but those that the report gives.
func dissect(t *testing.T, r result, c reports.Capture) []frame {
	path := filepath.Join(r.dir, c.Path)
	if frames, ok := dissected.Load(path); ok {
		return frames.([]frame)
	}
	args := []string{
		"-n", "-r", path, "-T", "json", "-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE", "-o", "tcp.check_checksum:TRUE",
		"-d", "rtp.pt==97,h264", "-d", "rtp.pt==96,amr", "-o", "amr.encoding.version:RFC 3267 BW-efficient", "-o", "amr.mode:Wideband AMR",
	}
	for _, rule := range c.DecodeAs {
		args = append(args, "-d", rule)
	}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	out, err := output(exec.Command("tshark", args...))
	if err != nil {
		t.Fatal(err)
	}
	var packets []struct {
		Source struct{ Layers frame } `json:"_source"`
	}
	if err := json.Unmarshal(out, &packets); err != nil || len(packets) == 0 {
		t.Fatalf("%s: %d frames, %v", c.Path, len(packets), err)
	}
	var frames []frame
	for _, p := range packets {
		f := p.Source.Layers
		if f["frame.comment"] != nil { // which Wireshark also lists as the first expert item
			f["_ws.expert.message"], f["_ws.expert.severity"] = f["_ws.expert.message"][1:], f["_ws.expert.severity"][1:]
		}
		frames = append(frames, f)
	}
	dissected.Store(path, frames)
	return frames
}

func eachCapture(t *testing.T, check func(*testing.T, result, reports.Capture, []frame)) {
	for _, r := range results {
		if len(r.Captures) == 0 {
			t.Errorf("%s has no capture", r.name)
		}
		t.Run(r.name, func(t *testing.T) {
			t.Parallel()
			for _, c := range r.Captures {
				check(t, r, c, dissect(t, r, c))
			}
		})
	}
}

func (f frame) has(field, value string) bool { return slices.Contains(f[field], value) }

func (f frame) is(protocol string) bool {
	return slices.Contains(strings.Split(f["frame.protocols"][0], ":"), protocol)
}

func TestTsharkFindsNothingMalformed(t *testing.T) {
	const warning, failure = "6291456", "8388608"
	eachCapture(t, func(t *testing.T, _ result, c reports.Capture, frames []frame) {
		for i, f := range frames {
			// Wireshark reads only the start of an H.264 slice, and says so with a warning.
			// It also remarks, at its lowest level, on any port that the kernel picks near 33434.
			said := slices.DeleteFunc(slices.Clone(f["_ws.expert.message"]), func(m string) bool { return strings.HasPrefix(m, "Possible traceroute") })
			if f.is("h264") && slices.Equal(said, []string{"[Not decoded yet]"}) {
				continue
			}
			known := f.is("sip") || f.is("http") || f.is("diameter") || f.is("rtcp") || f.is("rtp")
			if !known || f["_ws.malformed"] != nil || f["diameter.avp.unknown"] != nil || f.has("_ws.expert.severity", warning) || f.has("_ws.expert.severity", failure) {
				t.Errorf("%s frame %d: %s %q", c.Path, i+1, f["frame.protocols"], f["_ws.expert.message"])
			}
		}
	})
}

// appTypes is written out again here, so that the report is not checked against the codec's own table.
var appTypes = map[string]string{
	"floor-request": "MCPT 0", "floor-granted": "MCPT 1", "floor-taken": "MCPT 2", "floor-deny": "MCPT 3", "floor-release": "MCPT 4",
	"floor-idle": "MCPT 5", "floor-revoke": "MCPT 6", "floor-queue-position-info": "MCPT 9",
	"connect": "MCPC 16", "disconnect": "MCPC 17", "acknowledgement": "MCPC 2",
	"map-group-to-bearer": "MCMC 0", "unmap-group-to-bearer": "MCMC 1",
	"transmission-request": "MCV0 0", "receive-media-request": "MCV0 4", "transmission-granted": "MCV1 0", "media-transmission-notification": "MCV1 6",
	"receive-media-response": "MCV1 7", "transmission-idle": "MCV1 15", "transmission-end-request": "MCV2 0",
}

// disagreements lists what the evidence claims and tshark does not see.
func disagreements(e reports.Evidence, f frame) (missing []string) {
	want := func(field, value string) {
		if value != "" && !f.has(field, value) {
			missing = append(missing, fmt.Sprintf("%s is %q, not %q", field, f[field], value))
		}
	}
	switch e.Protocol {
	case "sip":
		if e.Type[0] <= '9' {
			want("sip.Status-Code", e.Type)
		} else {
			want("sip.Method", e.Type)
		}
		for _, text := range []string{e.TMGI, e.User, e.Group} {
			want("xml.cdata", text)
		}
		if e.Binding != "" && !slices.ContainsFunc(f["xml.tag"], func(tag string) bool { return strings.HasPrefix(tag, "<"+e.Binding+" ") }) {
			missing = append(missing, "no element "+e.Binding)
		}
	case "mb2c":
		code := map[string]string{"GA": "8388662", "GN": "8388663", "CE": "257", "DW": "280", "DP": "282"}[e.Type[:2]]
		want("diameter.cmd.code", cmp.Or(code, "a command that this test knows"))
		want("diameter.applicationId", map[bool]string{true: "16777335", false: "0"}[e.Type[0] == 'G'])
		want("diameter.flags.request", map[byte]string{'R': "1", 'A': "0"}[e.Type[2]])
		want("diameter.TMGI", e.TMGI)
	case "rtp":
		want("rtp.ssrc", fmt.Sprintf("0x%08x", *e.SSRC))
		want("rtp.seq", fmt.Sprint(*e.Sequence))
		if !f.is("h264") {
			want("amr.wb.toc.ft", "8")
		}
	case "http":
		want("http.request.method", e.Type)
	case "media-control":
		name, subtype, known := strings.Cut(appTypes[e.Type], " ")
		if !known {
			return []string{"this test does not know " + e.Type}
		}
		if name == "MCMC" && f.has("rtcp.app.name", "MCV3") {
			name = "MCV3"
		}
		want("rtcp.app.name", name)
		want("rtcp.app.subtype", subtype)
		want("rtcp.ssrc.identifier", fmt.Sprintf("0x%08x", *e.SSRC))
		if name == "MCPT" {
			want("rtcp.mcptt.granted_partys_id", e.User)
			if e.Sequence != nil {
				want("rtcp.app_data.mcptt.msg_seq_num", fmt.Sprint(*e.Sequence))
			}
			break
		}
		// Wireshark 4.0 leaves the other names opaque, so each value is looked for behind its length octet.
		for _, value := range []string{e.TMGI, hex.EncodeToString([]byte(e.Group)), hex.EncodeToString([]byte(e.User))} {
			if value != "" && !strings.Contains(strings.Join(f["rtcp.app.data"], " "), fmt.Sprintf("%02x%s", len(value)/2, value)) {
				missing = append(missing, fmt.Sprintf("no field %s in %s", value, f["rtcp.app.data"]))
			}
		}
	default:
		return []string{"this test does not know " + e.Protocol}
	}
	return missing
}

func TestTsharkSeesWhatTheReportClaims(t *testing.T) {
	eachCapture(t, func(t *testing.T, r result, c reports.Capture, frames []frame) {
		for _, step := range r.Steps {
			if step.Capture != c.Path {
				continue
			} else if len(step.Evidence) == 0 {
				t.Errorf("%s claims nothing", step.ID)
			}
			for _, e := range step.Evidence {
				if missing := disagreements(e, frames[e.Frame-1]); missing != nil {
					t.Errorf("%s, frame %d, %s: %s", step.ID, e.Frame, e.Type, strings.Join(missing, "; "))
				}
			}
		}
	})
}

func TestAWrongClaimIsNoticed(t *testing.T) {
	r := results[0]
	frames, tried := dissect(t, r, r.Captures[0]), map[string]bool{}
	for _, step := range r.Steps {
		for _, e := range step.Evidence {
			if step.Capture != r.Captures[0].Path || e.TMGI == "" && e.SSRC == nil {
				continue
			}
			if e.TMGI != "" {
				e.TMGI = "000bad00f110"
			} else {
				e.SSRC = new(*e.SSRC + 1)
			}
			if tried[e.Protocol] = true; disagreements(e, frames[e.Frame-1]) == nil {
				t.Errorf("frame %d: a false claim about %s stood", e.Frame, e.Type)
			}
		}
	}
	if len(tried) != 4 {
		t.Errorf("tried only %v", tried)
	}
}

func TestTsharkReadsTheBearer(t *testing.T) {
	r := results[0]
	frames := dissect(t, r, r.Captures[0])
	for what, test := range map[string]func(frame) bool{
		"an activation for area 101 with QCI 65": func(f frame) bool {
			return f.has("diameter.MBMS-StartStop-Indication", "0") && f.has("gtp.mbms_sa_code", "101") && f.has("diameter.QoS-Class-Identifier", "65")
		},
		"an answer with the MB2-U port": func(f frame) bool { return f["diameter.BMSC-Port"] != nil },
		"a floor control line in SDP":   func(f frame) bool { return f.has("sdp.media.proto", "udp") },
		"RTP to a group inside MB2-U":   func(f frame) bool { return f.is("rtp") && !f.is("gtp") && f.has("ip.dst", "239.1.0.2") },
		"the same RTP towards the UEs":  func(f frame) bool { return f.is("rtp") && f.is("gtp") && f.has("ip.dst", "239.1.0.2") },
	} {
		if !slices.ContainsFunc(frames, test) {
			t.Errorf("tshark finds no frame with %s", what)
		}
	}
}

func TestTsharkCountsTheCallsOfALoadRun(t *testing.T) {
	r := results[len(results)-1]
	talkers := map[string]bool{}
	for _, f := range dissect(t, r, r.Captures[0]) {
		if f.has("rtcp.app.name", "MCPT") && f.has("rtcp.app.subtype", "1") {
			talkers[f["rtcp.ssrc.identifier"][0]] = true
		}
	}
	if len(talkers) != 5 || r.Load.Calls != 5 {
		t.Errorf("tshark sees %d floors granted, the report %d", len(talkers), r.Load.Calls)
	}
}
