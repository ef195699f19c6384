//go:build interop

package interop

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mbmslab/mbmslab/internal/capture/capturetest"
	"github.com/mbmslab/mbmslab/internal/ladder"
	"github.com/mbmslab/mbmslab/reports"
)

var picture = flag.String("picture", "", "write the README's picture of a ladder to this file")

// markup tries to leave text, an attribute, a script and a comment.
const markup = `"'></script></title>--><script>window.broken=1</script><img id=intruder src=http://127.0.0.1:9/x onerror=window.broken=1>`

func resultNamed(name string) result {
	return results[slices.IndexFunc(results, func(r result) bool { return r.name == name })]
}

// reportOf runs a command whose verdict may be a failure, and returns its output folder.
func reportOf(t *testing.T, args ...string) string {
	dir := t.TempDir()
	program := filepath.Join(filepath.Dir(results[0].dir), "mbmslab")
	var exit *exec.ExitError
	if _, err := output(exec.Command(program, append(args, "--out", dir)...)); err != nil && (!errors.As(err, &exit) || exit.ExitCode() != 1) {
		t.Fatal(err)
	}
	return dir
}

// shows checks what a reader sees in the first element that matches.
func (b *browser) shows(selector string, texts ...string) {
	b.t.Helper()
	got := b.text(selector)
	for _, text := range texts {
		if !strings.Contains(got, text) {
			b.t.Errorf("%s lacks %q in:\n%.3000s", selector, text, got)
		}
	}
}

func (b *browser) selects(arrow string) {
	b.t.Helper()
	b.click(arrow)
	b.await(arrow + "[aria-current]")
}

func TestThePageInChromium(t *testing.T) {
	b := startBrowser(t)
	for _, page := range []struct {
		name  string
		dir   func(*testing.T) string
		check func(*testing.T, *browser)
	}{
		{"passing", func(*testing.T) string { return resultNamed("run").dir }, checkPassingPage},
		{"failing", func(t *testing.T) string { return reportOf(t, "run", "--fault", "granted-without-duration") }, checkFailingPage},
		{"selftest", func(t *testing.T) string { return reportOf(t, "selftest", "mcptt-connect/2") }, checkSelftestPage},
		{"load", func(*testing.T) string { return resultNamed("load").dir }, checkLoadPage},
		{"inspect", func(t *testing.T) string {
			return reportOf(t, "inspect", filepath.Join(resultNamed("run").dir, "captures", "mcvideo-connect.pcapng"))
		}, checkInspectionPage},
		{"markup in a capture", inspectMarkup, checkMarkupInMessage},
		{"markup in a report", saveMarkup, checkMarkupInReport},
	} {
		t.Run(page.name, func(t *testing.T) {
			b.t = t
			b.resize(1280, 900)
			b.open(filepath.Join(page.dir(t), "report.html"))
			b.shows("#not-tested", "evidence, not certification")
			page.check(t, b)
			b.resize(360, 700)
			if width := evaluate[int](b, "document.documentElement.scrollWidth"); width > 360 {
				t.Errorf("the page is %d wide in a window of 360", width)
			}
			if evaluate[bool](b, "'broken' in window") || b.count("#intruder") > 0 || b.count("script") != 1 {
				t.Error("a peer's text has become markup")
			}
			if len(b.requests) != 1 || !strings.HasPrefix(b.requests[0], "file:") || b.troubles != nil {
				t.Errorf("requests %q, troubles %s", b.requests, b.troubles)
			}
		})
	}
}

func checkPassingPage(t *testing.T, b *browser) {
	run := resultNamed("run")
	b.shows("header", "PASS", "built-in", fmt.Sprint(len(run.Steps), " passed"))
	b.shows("#not-tested", "Own binding", "earlier draft")
	if ladders := b.count(".ladder"); ladders != len(run.Captures) || b.count("#problems, .missing.error, .remark.error") > 0 {
		t.Errorf("%d ladders for %d captures, or a failure is shown", ladders, len(run.Captures))
	}
	if *picture != "" {
		savePicture(t, b)
	}
	b.selects(".ladder > .tunnel.cited")
	b.shows("#message", "Map Group To Bearer", "MCMC", "00000100f110", "4d 43 4d 43", fmt.Sprint("Frame ", run.Steps[2].Frames[0]), run.Steps[2].ID)
	b.selects(".ladder > .multicast.media")
	b.shows("#message", "RTP ×", "bmsc → client-", "client-2")
}

func checkFailingPage(_ *testing.T, b *browser) {
	b.shows("header", "FAIL")
	b.shows("#problems .account", "mcptt-connect/4", "TS 23.379 10.10.4.2.1", "the field Duration in Floor Granted", "none (frame ")
	b.selects(".ladder .error")
	b.shows("#message", "Floor Granted", "the field Duration")

	b.press("ArrowUp", "")
	b.await(".ladder [aria-current]:not(.error)")
	b.press("Escape", "")
	b.await("#message[hidden]")
	b.press("Enter", "\r")
	b.await("#message:not([hidden])")
}

func checkSelftestPage(_ *testing.T, b *browser) {
	b.shows("#procedures", "request-to-media-port", "caught by mcptt-connect/2")
	b.click(`[id="selftest/request-short-priority"] > summary`)
	b.selects(`[id="selftest/request-short-priority"] button.error`)
	b.shows("#message", "Floor Request", "malformed")
}

func checkLoadPage(t *testing.T, b *browser) {
	b.shows("#load", "Rate over time", "Loss over time", "p99 limit 75", "server → bmsc")
	if blank := evaluate[int](b, "[...document.querySelectorAll('svg')].filter((svg) => !svg.querySelector('.mark')?.getBBox().height).length"); blank > 0 {
		t.Errorf("%d charts show no value", blank)
	}
	b.click(".case > summary")
	b.selects(".ladder button")
	b.shows("#message", "CER", "Origin-Host", "Frame 1 ")
}

func checkInspectionPage(_ *testing.T, b *browser) {
	b.shows("#streams", "MB2-U", "0x")
	b.selects(".ladder .multicast")
	b.shows("#message", "Map Group To Bearer", "MCV3", "video line")
}

func inspectMarkup(t *testing.T) string {
	escaped := strings.NewReplacer("<", "&lt;", ">", "&gt;").Replace(markup)
	body := `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><mcptt-request-uri><mcpttURI>` + escaped + `</mcpttURI></mcptt-request-uri></mcptt-Params></mcpttinfo>`
	rest := "Via: SIP/2.0/UDP 127.0.0.2;branch=z9hG4bK1\r\nFrom: <sip:a@ims.example>;tag=1\r\nTo: <sip:b@ims.example>\r\nCall-ID: 1\r\nCSeq: 1 MESSAGE\r\n" +
		"Subject: " + markup + "\u202e\r\nAuthorization: Basic hunter2\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n" +
		fmt.Sprintf("Content-Length: %d\r\n\r\n%s", len(body), body)
	link, file := capturetest.From("127.0.0.2:5060", "127.0.0.3:5060"), filepath.Join(t.TempDir(), "markup.pcap")
	packets := capturetest.Raw(
		link.UDP([]byte("MESSAGE sip:b@ims.example SIP/2.0\r\n"+rest)),
		link.Back().UDP([]byte("SIP/2.0 200 "+markup+"\r\n"+rest)),
		link.UDP([]byte(markup)))
	if err := os.WriteFile(file, packets, 0o666); err != nil {
		t.Fatal(err)
	}
	return reportOf(t, "inspect", file)
}

func checkMarkupInMessage(t *testing.T, b *browser) {
	b.shows(`.ladder [value="1"]`, markup[:40])
	b.selects(`.ladder [value="0"]`)
	b.shows("#message dl", markup)
	if b.shows("#message .text", "Subject: "+markup+`\u202e`, "Authorization:"); strings.Contains(b.text("#message"), "hunter2") {
		t.Error("a password is shown")
	}
	b.selects(`.ladder [value="2"]`)
	b.shows("#message .text", markup)
}

func saveMarkup(t *testing.T) string {
	var drawing ladder.Builder
	drawing.Add(ladder.Fold{}, 0, true, func() ladder.Row {
		return ladder.Row{From: markup, Missing: true, Way: ladder.Unicast, Label: markup, Gist: markup, Remarks: []ladder.Remark{{Step: markup, Want: markup, Got: markup}}}
	})
	r, dir := reports.New("run"), t.TempDir()
	r.Target, r.Reason = &reports.Target{Product: markup, Version: markup, File: markup}, markup
	r.Captures = []reports.Capture{{Path: markup, DecodeAs: []string{markup}, Ladder: drawing.Ladder()}}
	r.Steps = []reports.Step{
		{Check: reports.Check{ID: markup, Title: markup}, Verdict: reports.Fail, Capture: markup, Findings: []reports.Finding{{Level: reports.Error, Want: markup, Got: markup}}},
		{Verdict: reports.NotApplicable, Reason: markup},
	}
	r.Conclude()
	if err := r.Save(dir); err != nil {
		t.Fatal(err)
	}
	return dir
}

func checkMarkupInReport(_ *testing.T, b *browser) {
	for _, place := range []string{"title", "h1", "#not-tested", ".seen", ".lanes", ".remark"} {
		b.shows(place, markup)
	}
	b.selects(".ladder .missing")
	b.shows("#message", "missing: "+markup, "In no frame")
}

// savePicture shows the first ladder from the Floor Request on.
func savePicture(t *testing.T, b *browser) {
	b.resize(940, 900)
	box := evaluate[struct{ X, Y, Width, Height float64 }](b, `{
		const ladder = document.querySelector(".ladder"), rows = [...ladder.children];
		const at = (text) => rows.findIndex((row) => row.matches("button") && row.innerText.includes(text));
		const first = at("Floor Request"), media = at("RTP"), last = rows.findIndex((row, i) => i > media && row.matches(".multicast.media"));
		rows.forEach((row, i) => row.hidden = i > 0 && (i < first || i > first + 7 && i < media || i > last));
		const from = document.querySelector(".legend").getBoundingClientRect(), to = ladder.getBoundingClientRect();
		({x: to.x, y: from.y + scrollY, width: to.width, height: to.bottom - from.y});
	}`)
	png := b.call("Page.captureScreenshot", `{"captureBeyondViewport":true,"clip":{"x":%f,"y":%f,"width":%f,"height":%f,"scale":1.5}}`, box.X, box.Y, box.Width, box.Height).Data
	if err := os.WriteFile(*picture, png, 0o666); err != nil {
		t.Fatal(err)
	}
	b.resize(1280, 900)
	b.open(filepath.Join(resultNamed("run").dir, "report.html"))
}
