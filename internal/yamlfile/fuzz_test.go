package yamlfile

import (
	"regexp"
	"testing"
)

var placed = regexp.MustCompile(`^f:\d+: `)

// readAll reads a value in every way. Aliases can make a tree far larger than its file, so it stops after some.
func readAll(v Value, left *int) {
	if *left--; *left < 0 {
		return
	}
	v.Text("")
	v.Bool()
	v.Number(0, 9, 0)
	v.Duration(0)
	for _, p := range v.Keys("format", "list").pairs {
		readAll(v.Get(p.key), left)
	}
	if v.IsList() {
		for _, item := range v.List() {
			readAll(item, left)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("%YAML 1.2\n---\nformat: 1\nlist: &a [0x1, 5 s, yes]\nother:\n  <<: {b: *a}\n  ? c\n  : !!str |\n    text\n"))
	f.Add([]byte("\xff\xfef\x00o\x00r\x00m\x00a\x00t\x00:\x00 \x001\x00\r\x00\n\x00"))
	f.Fuzz(func(t *testing.T, b []byte) {
		top, err := Parse("f", b, 1)
		if err == nil {
			readAll(top, new(100))
			err = top.Err()
		}
		if err != nil && !placed.MatchString(err.Error()) {
			t.Fatalf("no line in %v", err)
		}
	})
}
