// Package wiretest holds what the codec tests share.
package wiretest

import (
	"encoding/hex"
	"flag"
	"os"
	"path/filepath"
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

// root is the module's folder. A test starts below it, and with -trimpath the binary does not know it.
var root = func() string {
	dir, _ := os.Getwd()
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			break
		}
	}
	return dir
}()

// Golden returns a file of testdata/messages.
func Golden(tb testing.TB, name string) []byte {
	tb.Helper()
	b, err := os.ReadFile(filepath.Join(root, "testdata/messages", name))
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
