//go:build interop

package interop

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

// browser is one tab of a headless Chromium, worked over its DevTools pipe.
type browser struct {
	t        *testing.T
	commands *os.File
	answers  *os.File
	in       *bufio.Reader
	sent     int
	session  string

	// Since the page was opened:
	loaded   bool
	requests []string
	troubles []string // script errors, what the policy blocked, and dialogs
}

// answerLimit only ends a test whose browser hangs.
const answerLimit = time.Minute

// startBrowser runs Chromium in a network namespace that has no link at all.
func startBrowser(t *testing.T) *browser {
	program, err := exec.LookPath("chromium")
	if err != nil {
		t.Fatalf("%v; Debian has it in chromium", err)
	}
	theirCommands, commands, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	answers, theirAnswers, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(program, "--headless", "--remote-debugging-pipe", "--user-data-dir="+t.TempDir(), "--hide-scrollbars", "--disable-gpu", "--disable-quic",
		"--disable-lcd-text", "--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync")
	cmd.ExtraFiles, cmd.SysProcAttr = []*os.File{theirCommands, theirAnswers}, &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Setpgid: true}
	if uid, gid := os.Geteuid(), os.Getegid(); uid == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox") // without which it refuses root
	} else {
		cmd.SysProcAttr.Cloneflags |= syscall.CLONE_NEWUSER
		cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{ContainerID: uid, HostID: uid, Size: 1}}
		cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{ContainerID: gid, HostID: gid, Size: 1}}
	}
	// Wait also waits for these to close, and so for the children that still write to the profile.
	var log strings.Builder
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &log, &log, answerLimit
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	theirCommands.Close()
	theirAnswers.Close()
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // it may have ended
		_ = cmd.Wait()                                      // killed
		commands.Close()
		if answers.Close(); t.Failed() {
			t.Logf("chromium said:\n%.2000s", &log)
		}
	})

	b := &browser{t: t, commands: commands, answers: answers, in: bufio.NewReader(answers)}
	tab := b.call("Target.createTarget", `{"url":"about:blank"}`).TargetID
	b.session = b.call("Target.attachToTarget", `{"targetId":%q,"flatten":true}`, tab).SessionID
	for _, domain := range []string{"Page", "Runtime", "Log", "Network"} {
		b.call(domain+".enable", "{}")
	}
	b.resize(1280, 900)
	return b
}

// answer has what the tests read of the results of all methods.
type answer struct {
	TargetID, SessionID string
	Data                []byte
	Result              struct{ Value json.RawMessage }
	ExceptionDetails    json.RawMessage
}

type devtoolsMessage struct {
	ID     int
	Result answer
	Error  json.RawMessage
	Method string
	Params json.RawMessage
}

// call takes its parameters as the format of a JSON object.
func (b *browser) call(method, params string, args ...any) answer {
	b.t.Helper()
	b.sent++
	if _, err := fmt.Fprintf(b.commands, `{"id":%d,"sessionId":%q,"method":%q,"params":%s}`+"\x00", b.sent, b.session, method, fmt.Sprintf(params, args...)); err != nil {
		b.t.Fatal(err)
	}
	for {
		if m := b.next(); m.ID == b.sent {
			if m.Error != nil || m.Result.ExceptionDetails != nil {
				b.t.Fatalf("%s: %s%s", method, m.Error, m.Result.ExceptionDetails)
			}
			return m.Result
		}
	}
}

func (b *browser) next() (m devtoolsMessage) {
	b.t.Helper()
	if err := b.answers.SetReadDeadline(time.Now().Add(answerLimit)); err != nil {
		b.t.Fatal(err)
	}
	text, err := b.in.ReadBytes(0)
	if err == nil {
		err = json.Unmarshal(text[:len(text)-1], &m)
	}
	if err != nil {
		b.t.Fatal(err)
	}
	switch m.Method {
	case "Page.loadEventFired":
		b.loaded = true
	case "Network.requestWillBeSent":
		var sent struct{ Request struct{ URL string } }
		if err := json.Unmarshal(m.Params, &sent); err != nil {
			b.t.Fatal(err)
		}
		b.requests = append(b.requests, sent.Request.URL)
	case "Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded":
		b.troubles = append(b.troubles, string(m.Params))
	case "Page.javascriptDialogOpening":
		b.t.Fatalf("a dialog: %s", m.Params)
	}
	return m
}

func (b *browser) open(path string) {
	b.t.Helper()
	b.loaded, b.requests, b.troubles = false, nil, nil
	for b.call("Page.navigate", `{"url":%q}`, &url.URL{Scheme: "file", Path: path}); !b.loaded; {
		b.next()
	}
}

func (b *browser) resize(width, height int) {
	b.call("Emulation.setDeviceMetricsOverride", `{"width":%d,"height":%d,"deviceScaleFactor":1,"mobile":false}`, width, height)
}

// evaluate returns the value of an expression in the page, or of its promise.
func evaluate[T any](b *browser, expression string) (value T) {
	b.t.Helper()
	quoted, _ := json.Marshal(expression) // a string always has an encoding
	got := b.call("Runtime.evaluate", `{"expression":%s,"returnByValue":true,"awaitPromise":true}`, quoted).Result.Value
	if err := json.Unmarshal(got, &value); err != nil {
		b.t.Fatalf("%s is %s: %v", expression, got, err)
	}
	return value
}

// text returns what is shown in the first element that matches.
func (b *browser) text(selector string) string {
	b.t.Helper()
	return evaluate[string](b, fmt.Sprintf("document.querySelector(%q).innerText", selector))
}

func (b *browser) count(selector string) int {
	b.t.Helper()
	return evaluate[int](b, fmt.Sprintf("document.querySelectorAll(%q).length", selector))
}

// click is with the mouse, so it fails for what is hidden or covered.
func (b *browser) click(selector string) {
	b.t.Helper()
	at := evaluate[struct{ X, Y float64 }](b, fmt.Sprintf(`{
		const target = document.querySelector(%q);
		target.scrollIntoView({block: "center"});
		const box = target.getBoundingClientRect();
		({x: box.x + box.width / 2, y: box.y + box.height / 2});
	}`, selector))
	for _, event := range []string{"mousePressed", "mouseReleased"} {
		b.call("Input.dispatchMouseEvent", `{"type":%q,"x":%f,"y":%f,"button":"left","clickCount":1}`, event, at.X, at.Y)
	}
}

func (b *browser) press(key, text string) {
	b.t.Helper()
	b.call("Input.dispatchKeyEvent", `{"type":"keyDown","key":%q,"text":%q}`, key, text)
	b.call("Input.dispatchKeyEvent", `{"type":"keyUp","key":%q}`, key)
}

// await returns once an element matches.
func (b *browser) await(selector string) {
	b.t.Helper()
	evaluate[bool](b, fmt.Sprintf(`new Promise((done) => {
		const look = () => document.querySelector(%q) ? done(true) : setTimeout(look, 10);
		look();
	})`, selector))
}
