package yamlfile

import (
	"bytes"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// wideEncoding tells UTF-16 and UTF-32 by the byte order mark, or by the zeros
// around a first character that is ASCII (YAML 1.2, 5.2).
func wideEncoding(b []byte) encoding.Encoding {
	var head [4]byte
	switch n := copy(head[:], b); {
	case n == 4 && head[0] == 0 && head[1] == 0:
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case n == 4 && head[2] == 0 && head[3] == 0:
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case n >= 2 && (head[0] == 0 || head[0] == 0xfe && head[1] == 0xff):
		return utf16.UTF16(utf16.BigEndian, utf16.UseBOM)
	case n >= 2 && (head[1] == 0 || head[0] == 0xff && head[1] == 0xfe):
		return utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)
	}
	return nil
}

// plainText undoes what editors do to a file: the encoding, line ends, spaces
// that do not break, and characters with no width. Lines keep their numbers.
func (f *file) plainText(b []byte) string {
	if wide := wideEncoding(b); wide != nil {
		b, _ = wide.NewDecoder().Bytes(b) // what cannot be decoded becomes U+FFFD, and is refused below
	}
	b = bytes.TrimRight(b, "\x1a")
	text := strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\u00a0", " ", "\ufeff", "", "\u200b", "").Replace(string(b))
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		content := strings.TrimSpace(line)
		switch {
		case content == "" || content[0] == '#':
			lines[i] = "" // so a comment may be in any code page
		case strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
			f.refuse(i+1, "a tab indents this line; YAML needs spaces")
		case !utf8.ValidString(line) || strings.ContainsRune(line, utf8.RuneError):
			f.refuse(i+1, "this line is not in UTF-8; save the file as UTF-8")
		default:
			lines[i] = strings.TrimRight(line, " \t")
			if at := strings.IndexFunc(line, func(r rune) bool { return unicode.IsControl(r) && r != '\t' }); at >= 0 {
				f.refuse(i+1, fmt.Sprintf("the control character %q; is this a text file?", line[at]))
			}
		}
	}
	return strings.Join(lines, "\n")
}
