package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
)

func TestAReaderSeesTheOldFileOrTheNew(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new folder", "report.json")
	holds := func(want string) {
		t.Helper()
		if got, _ := os.ReadFile(path); string(got) != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	write := func(text, meanwhile string, failure error) {
		t.Helper()
		err := Write(path, func(w io.Writer) error {
			_, err := io.WriteString(w, text)
			holds(meanwhile)
			return errors.Join(err, failure)
		})
		if files, _ := os.ReadDir(filepath.Dir(path)); !errors.Is(err, failure) || len(files) != 1 {
			t.Errorf("got %v, and the files %v", err, files)
		}
	}
	write("first", "", nil)
	write("half of the sec", "first", errors.New("the disk is full"))
	write("third", "first", nil)
	holds("third")
}
