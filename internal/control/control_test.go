package control

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/mbms"
	"github.com/mbmslab/mbmslab/internal/target"
)

// asCommand makes the test binary a control command that tells what it was given, or hangs.
const asCommand = "as-command"

func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == asCommand {
		if os.Args[2] == string(Stop) {
			time.Sleep(time.Minute)
		}
		input, _ := io.ReadAll(os.Stdin)
		fmt.Print(os.Args[2:], os.Getenv("MBMSLAB_GROUP"), " ", string(input), "token s3cret")
		os.Exit(7)
	}
	m.Run()
}

func driverFor(c target.Control, limit time.Duration) Driver {
	c.Token = "s3cret"
	return NewDriver(&target.Target{Control: c, Waits: target.Waits{Control: limit}})
}

func TestACommandGetsTextAsText(t *testing.T) {
	err := driverFor(target.Control{Command: []string{os.Args[0], asCommand}}, time.Minute).Do(t.Context(), Action{Name: Join, Group: "$(x);`y`"})
	want := fmt.Sprintf("exit status 7; it said %q", "[join]$(x);`y` {\"action\":\"join\",\"group\":\"$(x);`y`\"}\ntoken (hidden)")
	if err == nil || !strings.HasSuffix(err.Error(), want) {
		t.Errorf("got  %v\nwant %s", err, want)
	}
}

func TestACommandThatHangsIsEnded(t *testing.T) {
	err := driverFor(target.Control{Command: []string{os.Args[0], asCommand}}, 50*time.Millisecond).Do(t.Context(), Action{Name: Stop})
	if err == nil || !strings.Contains(err.Error(), "not done within 50ms (waits.control)") {
		t.Error(err)
	}
}

// The JSON is written out as docs/control.md has it, since vendors' scripts depend on it.
func TestAnActionOverHTTP(t *testing.T) {
	var got []string
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		got = append(got, fmt.Sprint(r.Method, " ", r.URL, " ", r.Header.Get("Authorization"), " ", string(body)))
		http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
	}))
	cell := CellOf(mbms.Cell{PLMN: mbms.TestPLMN, ID: 4, Areas: []mbms.ServiceArea{101}, MBSFNArea: 1})
	cell.Bearers = []Bearer{{TMGI: mbms.TMGI{ServiceID: 1, PLMN: mbms.TestPLMN}}}
	err := driverFor(target.Control{URL: server.URL + "/test"}, time.Minute).Do(t.Context(), Action{Name: ChangeCell, Cell: cell})
	server.Close()
	want := `POST /test/change-cell Bearer s3cret {"action":"change-cell","cell":{"mcc":"001","mnc":"01","id":4,"areas":[101],"mbsfn_area":1,"bearers":[{"tmgi":"00000100f110","quality":0}]}}`
	if len(got) != 1 || got[0] != want || err == nil || !strings.Contains(err.Error(), "status 307") {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestAPromptThatNobodyAnswers(t *testing.T) {
	if err := newPrompt(strings.NewReader(""), io.Discard).Do(t.Context(), Action{Name: Register}); !errors.Is(err, ErrDeclined) {
		t.Errorf("at the end of the input: %v", err)
	}
	keys, typing := io.Pipe()
	defer func() { _ = typing.Close() }()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := newPrompt(keys, io.Discard).Do(ctx, Action{Name: Register}); !errors.Is(err, context.Canceled) {
		t.Errorf("at an interrupt: %v", err)
	}
}

func TestEvents(t *testing.T) {
	for text, want := range map[string]string{
		"{\"event\": \"media-rendered\", \"payload\": \"AQI=\", \"more\": 1}\r\n\n{\"event\":\"floor-idle\"}": "media-rendered[1 2] floor-idle[] the stream has ended",
		"{\"event\": \"floor-idle\"}\n{}\n": `floor-idle[] line 2 has no key "event"`,
		"hello\n":                           "line 1: invalid character",
		strings.Repeat("x", maxRead+1):      "bufio.Scanner: token too long",
	} {
		var got string
		err := ReadEvents(strings.NewReader(text), func(e Event) { got += fmt.Sprintf("%s%d ", e.Kind, e.Payload) })
		if got += err.Error(); !strings.HasPrefix(got, want) {
			t.Errorf("%.80q: got %s", text, got)
		}
	}
}
