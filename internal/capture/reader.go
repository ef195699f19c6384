// Package capture reads pcap and pcapng files as a stream of frames.
//
// It does not use pcapgo, which passes over records that Wireshark gives a frame
// number, and keeps every name and secrets block of a section in memory.
package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"time"
)

const (
	// maxFrame is above the largest offloaded packet that Linux hands to a capture.
	maxFrame   = 1 << 20
	bufferSize = 256 << 10
)

// Why a file cannot be read, or not to its end.
var (
	ErrNotCapture = errors.New("not a pcap or pcapng file")
	ErrCutShort   = errors.New("the file is cut short")
	ErrDamaged    = errors.New("the file is damaged")
)

// Frame is one record that Wireshark numbers.
type Frame struct {
	Number    int64     // from 1
	Time      time.Time // zero if the record has none
	Interface uint32    // within its section
	Link      LinkType
	Data      []byte // valid until the next frame is read; empty if the record is no packet
	Length    int    // on the wire, which the snap length may have cut Data short of
}

// Reader yields the frames of one file.
type Reader struct {
	in      *bufio.Reader
	next    func() (Frame, error)
	buf     []byte
	frames  int64
	dropped uint64
}

// Open reads the file's header. The file may be compressed with gzip.
func Open(file io.Reader) (*Reader, error) {
	r := &Reader{in: bufio.NewReaderSize(file, bufferSize)}
	magic, err := r.in.Peek(4)
	if bytes.HasPrefix(magic, []byte{0x1f, 0x8b}) {
		unpacked, gzipErr := gzip.NewReader(r.in)
		if gzipErr != nil {
			return nil, fmt.Errorf("%w: it starts as gzip does: %w", ErrNotCapture, gzipErr)
		}
		r.in = bufio.NewReaderSize(unpacked, bufferSize)
		magic, err = r.in.Peek(4)
	}
	switch {
	case len(magic) == 0 && errors.Is(err, io.EOF):
		return nil, fmt.Errorf("%w: it is empty", ErrNotCapture)
	case err != nil: // within the first four octets
		err = cutShort(err)
	case string(magic) == sectionMagic:
		err = r.openPcapng()
	default:
		err = r.openPcap([4]byte(magic))
	}
	if errors.Is(err, ErrCutShort) {
		return nil, fmt.Errorf("%w: it ends within its header", ErrNotCapture)
	} else if err != nil {
		return nil, err
	}
	return r, nil
}

// Next returns the next frame, or io.EOF after the last. No frame follows an error.
func (r *Reader) Next() (Frame, error) {
	f, err := r.next()
	if err != nil {
		return Frame{}, err
	}
	r.frames++
	f.Number, f.Length = r.frames, max(f.Length, len(f.Data))
	return f, nil
}

// Dropped returns how many packets the capturing tool has said that it missed.
func (r *Reader) Dropped() uint64 { return r.dropped }

// more returns io.EOF if the file ends here, between two records.
func (r *Reader) more() error {
	_, err := r.in.Peek(1)
	if err == nil || errors.Is(err, io.EOF) {
		return err
	}
	return cutShort(err)
}

// read returns the next n octets, which the next read overwrites.
func (r *Reader) read(n int) ([]byte, error) {
	if n > cap(r.buf) {
		r.buf = make([]byte, max(n, 2*cap(r.buf)))
	}
	_, err := io.ReadFull(r.in, r.buf[:n])
	return r.buf[:n], cutShort(err)
}

func cutShort(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return ErrCutShort
	}
	return err
}

var otherFormats = []struct{ magic, remedy string }{
	{"\x28\xb5\x2f\xfd", "it is compressed with zstd; unpack it first"},
	{"\x04\x22\x4d\x18", "it is compressed with lz4; unpack it first"},
	{"\xfd7zX", "it is compressed with xz; unpack it first"},
	{"BZh", "it is compressed with bzip2; unpack it first"},
	{"PK\x03\x04", "it is a zip archive; unpack it first"},
	{"snoo", "it is a snoop capture; convert it with editcap"},
	{"GMBU", "it is a Network Monitor capture; convert it with editcap"},
}

func notCapture(magic [4]byte) error {
	for _, f := range otherFormats {
		if bytes.HasPrefix(magic[:], []byte(f.magic)) {
			return fmt.Errorf("%w: %s", ErrNotCapture, f.remedy)
		}
	}
	return fmt.Errorf("%w: it starts with %+q; tcpdump writes one with -w", ErrNotCapture, magic[:])
}
