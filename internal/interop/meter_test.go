//go:build interop

package interop

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
)

// generated returns the path of a pcap from the generator.
func generated(t *testing.T, flags ...string) string {
	path := filepath.Join(t.TempDir(), "sent.pcap")
	if _, err := output(exec.Command(mbmslabPath(), append([]string{"traffic", "send", "--to", "127.0.0.1:5004", "--pcap", path}, flags...)...)); err != nil {
		t.Fatal(err)
	}
	return path
}

func tsharkOnRTP(t *testing.T, path string, args ...string) string {
	out, err := output(exec.Command("tshark", append([]string{"-n", "-r", path, "-d", "udp.port==5004,rtp"}, args...)...))
	if err != nil {
		t.Fatal(err)
	}
	return string(out)
}

func TestTsharkReadsTheGeneratorsMedia(t *testing.T) {
	t.Parallel()
	for packing, version := range map[string]string{"bandwidth-efficient": "RFC 3267 BW-efficient", "octet-aligned": "RFC 3267 octet aligned"} {
		got := tsharkOnRTP(t, generated(t, "--profile", "mixed", "--streams", "2", "--duration", "1s", "--packing", packing),
			"-d", "rtp.pt==97,h264", "-d", "rtp.pt==96,amr", "-o", "amr.encoding.version:"+version, "-o", "amr.mode:Wideband AMR",
			"-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE", "-Y", "!_ws.malformed && !(_ws.expert.severity == error)", "-T", "fields", "-E", "separator=;",
			"-e", "ip.checksum.status", "-e", "udp.checksum.status", "-e", "amr.wb.toc.ft", "-e", "h264.nal_unit_hdr", "-e", "h264.pic_width_in_mbs_minus1", "-e", "h264.pic_height_in_map_units_minus1")
		for line, count := range map[string]int{"1;1;8;;;\n": 50, "1;1;;24,7,8,5;19;14\n": 1, "1;1;;28;;\n": 15, "1;1;;1;;\n": 24} {
			if n := strings.Count(got, line); n != count {
				t.Errorf("%s: %d frames are %q, want %d, in\n%s", packing, n, line, count, got)
			}
		}
	}
}

// damaged returns a pcap's frames with some lost, some twice and some late. Those at either end stay.
func damaged(t *testing.T, path string) (frames [][]byte) {
	b, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	reader, err := pcapgo.NewReader(bytes.NewReader(b))
	if err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(23, 379))
	var held []byte
	for n := 0; ; n++ {
		frame, _, err := reader.ReadPacketData()
		if err != nil {
			return frames
		}
		switch fate := random.IntN(20); {
		case n < 10 || n > 280 || fate > 2:
			frames = append(frames, frame)
		case fate == 1 || fate == 2 && held != nil:
			frames = append(frames, frame, frame)
		case fate == 2:
			held = frame
		}
		if n%10 == 9 && held != nil {
			frames, held = append(frames, held), nil
		}
	}
}

func TestTheMeterCountsAsTsharkDoes(t *testing.T) {
	t.Parallel()
	frames := damaged(t, generated(t, "--streams", "3", "--duration", "2s"))
	out := t.TempDir()
	meter := exec.CommandContext(t.Context(), mbmslabPath(), "traffic", "meter", "--listen", "127.0.0.1:0", "--out", out)
	conn, err := net.Dial("udp", strings.TrimPrefix(launch(t, meter, "listening"), "listening on "))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	var capture bytes.Buffer
	writer := pcapgo.NewWriter(&capture)
	err = writer.WriteFileHeader(2048, layers.LinkTypeEthernet)
	for i := 0; err == nil && i < len(frames); i++ {
		const headers = 14 + 20 + 8
		if _, err = conn.Write(frames[i][headers:]); err == nil {
			err = writer.WritePacket(gopacket.CaptureInfo{Timestamp: time.Now(), CaptureLength: len(frames[i]), Length: len(frames[i])}, frames[i])
		}
	}
	path := filepath.Join(out, "damaged.pcap")
	if err != nil || os.WriteFile(path, capture.Bytes(), 0o666) != nil {
		t.Fatal(err)
	}
	l, table := stopMeter(t, meter, out), tsharkOnRTP(t, path, "-q", "-z", "rtp,streams")
	if len(l.Streams) != 3 || l.Lost == 0 || l.Duplicates == 0 || l.Reordered == 0 {
		t.Fatalf("got %+v", *l)
	}
	for _, s := range l.Streams {
		// tshark counts a copy as a packet, and so takes it off the loss, as RFC 3550 does.
		want := fmt.Sprintf(`0x%08X +\S+ +%d +%d \(`, s.SSRC, s.Received+s.Duplicates, int64(s.Lost)-int64(s.Duplicates))
		if !regexp.MustCompile(want).MatchString(table) {
			t.Errorf("the meter has %+v, and tshark\n%s", s, table)
		}
	}
}
