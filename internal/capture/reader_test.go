package capture

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"pgregory.net/rapid"

	"github.com/mbmslab/mbmslab/internal/capture/capturetest"
	"github.com/mbmslab/mbmslab/internal/wire/wiretest"
)

var orders = []binary.AppendByteOrder{binary.LittleEndian, binary.BigEndian}

// readAll returns the frames, and the error that ended them.
func readAll(file io.Reader) (frames []Frame, err error) {
	r, err := Open(file)
	for err == nil {
		var f Frame
		if f, err = r.Next(); err == nil {
			f.Data = slices.Clone(f.Data)
			frames = append(frames, f)
		}
	}
	return frames, err
}

func gzipped(tb rapid.TB, b []byte) []byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	if _, err := w.Write(b); err != nil || w.Close() != nil {
		tb.Fatal(err)
	}
	return packed.Bytes()
}

func TestReadsFilesWrittenOutByHand(t *testing.T) {
	for name, digits := range map[string]string{
		"pcap":          "d4c3b2a1 02000400 00000000 00000000 03000000 14010000  01000000 20a10700 03000000 05000000 aabbcc",
		"big nano pcap": "a1b23c4d 00020004 00000000 00000000 00000003 24000114  00000001 1dcd6500 00000003 00000005 aabbcc",
		"modified pcap": "34cdb2a1 02000400 00000000 00000000 03000000 14010000  01000000 20a10700 03000000 05000000 01000000 00080000 aabbcc",
		"pcapng": `0a0d0d0a 1c000000 4d3c2b1a 01000000 ffffffff ffffffff 1c000000  01000000 14000000 14010000 03000000 14000000
			06000000 24000000 00000000 00000000 60e31600 03000000 05000000 aabbcc00 24000000`,
		"big pcapng with the old packet block": `0a0d0d0a 0000001c 1a2b3c4d 00010000 ffffffff ffffffff 0000001c  00000001 00000014 01140000 00000003 00000014
			00000002 00000024 00000007 00000000 0016e360 00000003 00000005 aabbcc00 00000024`,
	} {
		frames, err := readAll(iotest.OneByteReader(bytes.NewReader(wiretest.Hex(t, digits))))
		if !errors.Is(err, io.EOF) || len(frames) != 1 {
			t.Fatalf("%s: %d frames, %v", name, len(frames), err)
		}
		if f := frames[0]; f.Number != 1 || f.Link != 276 || f.Length != 5 || string(f.Data) != "\xaa\xbb\xcc" || f.Time.UnixMilli() != 1500 {
			t.Errorf("%s: %+v", name, f)
		}
	}
}

// drawFile returns a file, its frames, and the offsets at which a record ends.
func drawFile(t *rapid.T) (file []byte, want []Frame, ends map[int]int) {
	ends = map[int]int{}
	data := rapid.SliceOfN(rapid.Byte(), 0, 70)
	order := rapid.SampledFrom(orders)
	if rapid.Bool().Draw(t, "pcap") {
		format := capturetest.Format{Order: order.Draw(t, "order"), Nanoseconds: rapid.Bool().Draw(t, "nano"), Link: 113, Snap: 50, Step: 1001 * time.Microsecond}
		packets := rapid.SliceOfN(data, 0, 8).Draw(t, "packets")
		for i, b := range packets {
			ends[len(format.Pcap(packets[:i]...))] = i
			want = append(want, Frame{int64(i + 1), capturetest.Start.Add(time.Duration(i) * format.Step), 0, 113, b[:min(len(b), 50)], len(b)})
		}
		file = format.Pcap(packets...)
		ends[len(file)] = len(want)
		return file, want, ends
	}
	add := func(block []byte, frames ...Frame) {
		for _, f := range frames {
			f.Number, f.Length = int64(len(want)+1), len(f.Data)
			want = append(want, f)
		}
		file = append(file, block...)
		ends[len(file)] = len(want)
	}
	for range rapid.IntRange(1, 3).Draw(t, "sections") {
		w := capturetest.Writer{Order: order.Draw(t, "order")}
		links := rapid.SliceOfN(rapid.Uint16(), 3, 3).Draw(t, "links")
		add(w.Section())
		add(w.Interface(links[0]))
		add(w.Interface(links[1], w.Option(2, 'l', 'o'), w.Option(9, 9)))
		add(w.Interface(links[2], w.Option(9, 0x80|10), w.Option(14, w.Order.AppendUint64(nil, 100)...)))
		for _, kind := range rapid.SliceOfN(rapid.IntRange(0, 5), 0, 6).Draw(t, "blocks") {
			switch b := data.Draw(t, "data"); kind {
			case 3:
				add(w.Block(3, w.Words(uint32(len(b))), b), Frame{Link: LinkType(links[0]), Data: b})
			case 4:
				add(w.Block(rapid.SampledFrom([]uint32{4, 10, 0x1234}).Draw(t, "unnumbered"), b))
			case 5:
				add(w.Block(0xbad, w.Words(32473), b), Frame{})
			default:
				ticks := []uint64{1_800_000_000_250_000, 1_800_000_000_250_000_000, (1_800_000_000-100)<<10 + 256}[kind]
				add(w.Packet(uint32(kind), ticks, b), Frame{Time: capturetest.Start.Add(time.Second / 4), Interface: uint32(kind), Link: LinkType(links[kind]), Data: b})
			}
		}
	}
	return file, want, ends
}

func sameFrames(a, b []Frame) bool {
	return slices.EqualFunc(a, b, func(x, y Frame) bool {
		return x.Number == y.Number && x.Time.Equal(y.Time) && x.Interface == y.Interface && x.Link == y.Link && x.Length == y.Length && bytes.Equal(x.Data, y.Data)
	})
}

func TestReadsEveryVariant(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		file, want, _ := drawFile(t)
		if rapid.Bool().Draw(t, "gzip") {
			file = gzipped(t, file)
		}
		if got, err := readAll(bytes.NewReader(file)); !errors.Is(err, io.EOF) || !sameFrames(got, want) {
			t.Fatalf("got %v, %v\nwant %v", got, err, want)
		}
	})
}

func TestAFileCutAnywhereGivesWhatCameBefore(t *testing.T) {
	wiretest.Property(t, func(t *rapid.T) {
		file, want, ends := drawFile(t)
		cut := rapid.IntRange(0, len(file)).Draw(t, "cut")
		whole, wantErr := 0, ErrNotCapture
		for end := range cut + 1 {
			if n, ok := ends[end]; ok && end == cut {
				whole, wantErr = n, io.EOF
			} else if ok {
				whole, wantErr = n, ErrCutShort
			}
		}
		if got, err := readAll(bytes.NewReader(file[:cut])); !errors.Is(err, wantErr) || !sameFrames(got, want[:whole]) {
			t.Fatalf("got %d frames and %v, want %d and %v", len(got), err, whole, wantErr)
		}
	})
}

func TestGzipCutAnywhereIsNoWholeFile(t *testing.T) {
	file := gzipped(t, capturetest.Raw([]byte("one"), []byte("two")))
	for cut := range len(file) {
		if _, err := readAll(bytes.NewReader(file[:cut])); !errors.Is(err, ErrCutShort) && !errors.Is(err, ErrNotCapture) {
			t.Errorf("cut at %d: %v", cut, err)
		}
	}
}

func TestSaysWhyAFileIsNoCapture(t *testing.T) {
	for content, want := range map[string]string{
		"":                             "empty",
		"15:04:05.123 IP 192.0.2.1":    "-w",
		"\x1b[2Jtext":                  `"\x1b[2J"`,
		"\x28\xb5\x2f\xfd....":         "zstd",
		"\x1f\x8bno":                   "gzip",
		string(gzipped(t, []byte(""))): "empty",
		"\xd4\xc3\xb2\xa1\x02\x00":     "within its header",
		"\xd4\xc3\xb2\xa1\x09\x00" + strings.Repeat("\x00", 18): "version 9",
	} {
		if _, err := Open(strings.NewReader(content)); !errors.Is(err, ErrNotCapture) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", content, err, want)
		}
	}
}

func TestDamageEndsTheFile(t *testing.T) {
	var w capturetest.Writer
	good := slices.Concat(w.Section(), w.Interface(1), w.Packet(0, 0, []byte("one")))
	for name, file := range map[string][]byte{
		"a huge record":            slices.Concat(capturetest.Raw([]byte("one")), w.Words(0, 0, 0xfffffff0, 0)),
		"a huge block":             slices.Concat(good, w.Words(6, 0xfffffff0, 0)),
		"a block of no length":     slices.Concat(good, w.Words(0x1234, 0, 0)),
		"lengths that disagree":    slices.Concat(good, w.Words(0x1234, 12, 16)),
		"a packet over its block":  slices.Concat(good, w.Block(6, w.Words(0, 0, 0, 9, 9, 0))),
		"an undescribed interface": slices.Concat(good, w.Packet(1, 0, nil)),
		"one of the last section":  slices.Concat(good, w.Section(), w.Packet(0, 0, nil)),
		"no byte order":            slices.Concat(good, w.Words(0x0a0d0d0a, 28, 0)),
	} {
		if frames, err := readAll(bytes.NewReader(file)); len(frames) != 1 || !errors.Is(err, ErrDamaged) {
			t.Errorf("%s: %d frames, %v", name, len(frames), err)
		}
	}
}

func TestEachLinkTypeGivesItsPacket(t *testing.T) {
	for family, link := range map[byte]capturetest.Link{2: capturetest.From("192.0.2.1:1", "192.0.2.2:2"), 30: capturetest.From("[2001:db8::1]:1", "[2001:db8::2]:2")} {
		p := link.UDP(make([]byte, 40))
		tagged := capturetest.Ethernet(p, 0x81000005)[12:]
		for _, f := range []Frame{
			{Link: 1, Data: capturetest.Ethernet(p)},
			{Link: 1, Data: capturetest.Ethernet(p, 0x81000005)},
			{Link: 1, Data: capturetest.Ethernet(p, 0x88a80007, 0x81000005)},
			{Link: 1, Data: capturetest.Ethernet(p, 0x91000007, 0x81000005)},
			{Link: 113, Data: capturetest.Cooked(0, p)},
			{Link: 113, Data: slices.Concat(capturetest.Cooked(0, p)[:14], tagged)},
			{Link: 276, Data: capturetest.Cooked2(3, 4, p)},
			{Link: 0, Data: slices.Concat([]byte{family, 0, 0, 0}, p)},
			{Link: 0, Data: slices.Concat([]byte{0, 0, 0, family}, p)},
			{Link: 108, Data: slices.Concat([]byte{0, 0, 0, family}, p)},
			{Link: 12, Data: p}, {Link: 101, Data: p}, {Link: 228, Data: p}, {Link: 229, Data: p},
		} {
			if got, _, err := f.IP(); err != nil || !bytes.Equal(got, p) {
				t.Errorf("link type %d, %x: got %x, %v", f.Link, f.Data, got, err)
			}
		}
	}
	arp := wiretest.Hex(t, "ffffffffffff 020000000002 0806 4500")
	if _, _, err := (Frame{Link: 1, Data: arp}).IP(); !errors.Is(err, ErrNotIP) {
		t.Errorf("ARP: %v", err)
	}
	if _, _, err := (Frame{Link: 276 & 0xff, Data: arp}).IP(); !errors.Is(err, ErrLinkType) {
		t.Errorf("link type 20: %v", err)
	}
}

func FuzzReader(f *testing.F) {
	var w capturetest.Writer
	frame := capturetest.Ethernet(capturetest.From("192.0.2.1:1", "192.0.2.2:2").UDP(nil), 0x81000005)
	f.Add(capturetest.Format{Link: 1}.Pcap(frame))
	f.Add(slices.Concat(w.Section(), w.Interface(1, w.Option(9, 9)), w.Packet(0, 1, frame), w.Statistics(0, 1), w.Block(3, w.Words(1), frame)))
	f.Fuzz(func(t *testing.T, file []byte) {
		frames, _ := readAll(bytes.NewReader(file))
		for i, f := range frames {
			if b, _, _ := f.IP(); f.Number != int64(i+1) || f.Length < len(f.Data) || !bytes.HasSuffix(f.Data, b) {
				t.Fatalf("frame %d: %+v", i+1, f)
			}
		}
	})
}
