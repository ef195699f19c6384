// Package wiretest holds what the codec tests share.
package wiretest

import (
	"encoding/hex"
	"flag"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// Hex decodes digits that may be grouped with white space.
func Hex(tb testing.TB, digits string) []byte {
	tb.Helper()
	b, err := hex.DecodeString(strings.Join(strings.Fields(digits), ""))
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

// Golden returns a file of testdata/messages.
func Golden(tb testing.TB, name string) []byte {
	tb.Helper()
	_, here, _, _ := runtime.Caller(0)
	b, err := os.ReadFile(filepath.Join(filepath.Dir(here), "../../../testdata/messages", name))
	if err != nil {
		tb.Fatal(err)
	}
	return b
}

// Property checks prop with a fixed seed, unless -rapid.seed gives another.
func Property(t *testing.T, prop func(*rapid.T)) {
	t.Helper()
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		if err := seed.Set("23379"); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, prop)
}
