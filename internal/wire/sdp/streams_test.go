package sdp

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/mc"
)

func streamsIn(t *testing.T, text string) (*Session, Streams, error) {
	t.Helper()
	s, err := Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	streams, err := s.Streams(mc.MCPTT)
	return s, streams, err
}

func TestAnyMediaProtocolAndFormatIsReadAndRefusedInTheAnswer(t *testing.T) {
	for _, line := range []string{
		"application 5 udp MCVideo", "application 5 TCP/BFCP *", "application 5 UDP/DTLS/SCTP webrtc-datachannel", "message 5 TCP/MSRP *",
		"image 5 udptl t38", "audio 5/2 RTP/SAVPF 0 8", "text 5 RTP/AVP 98", "x-new 5 x/y one two",
	} {
		offer, theirs, err := streamsIn(t, offerText+"m="+line+"\n")
		if err != nil || theirs != offered {
			t.Fatalf("%s: got %+v, %v", line, theirs, err)
		}
		fields := strings.Fields(line)
		fields[1] = "0"
		if answer := string(offered.Answer(mc.MCPTT, offer, theirs).Encode()); !strings.HasSuffix(answer, "m="+strings.Join(fields, " ")+"\r\n") {
			t.Errorf("%s: answered\n%s", line, answer)
		}
	}
}

func TestFloorControlHasAnAddressOfItsOwn(t *testing.T) {
	for _, line := range []string{"udp MCPTT", "UDP MCPTT", "udp mcptt", "udp other MCPTT"} {
		_, got, err := streamsIn(t, strings.Replace(offerText, "udp MCPTT\n", line+"\nc=IN IP6 2001:db8::1\n", 1))
		if err != nil || got.Control != netip.MustParseAddrPort("[2001:db8::1]:40002") || got.RTP != offered.RTP {
			t.Errorf("%s: got %+v, %v", line, got, err)
		}
	}
}

// The lab sends the bandwidth-efficient packing alone, so it must never agree to the other.
func TestOnlyTheBandwidthEfficientPackingIsAgreed(t *testing.T) {
	for parameters, aligned := range map[string]bool{
		"octet-align=0": false, "mode-set=2; crc=0; max-red=0": false,
		"octet-align=1": true, "mode-set=2; OCTET-ALIGN=1": true, "crc=1": true, "robust-sorting=1": true, "interleaving=4": true,
	} {
		alone := strings.Replace(offerText, "m=application", "a=fmtp:96 "+parameters+"\nm=application", 1)
		if _, _, err := streamsIn(t, alone); (err != nil) != aligned || aligned && !strings.Contains(err.Error(), "bandwidth-efficient") {
			t.Errorf("%s alone: got %v", parameters, err)
		}
		_, got, err := streamsIn(t, strings.Replace(alone, "96\ni=speech", "96 99\ni=speech\na=rtpmap:99 AMR-WB/16000", 1))
		if err != nil || (got.RTP[mc.Audio].PayloadType == 99) != aligned {
			t.Errorf("%s before another: got %+v, %v", parameters, got.RTP[mc.Audio], err)
		}
	}
}
