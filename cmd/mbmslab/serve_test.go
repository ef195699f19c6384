package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/target"
)

// One file gives each role its place, as in an interop lab.
func TestServedRolesFindEachOther(t *testing.T) {
	b := newRig(t, target.Server)
	b.edit(`(?m)^waits:`, "timers: {retry: 50ms, map_repeat: 50ms}\nwaits:")
	stops := []func() string{b.serves()} // before its BM-SC
	for _, args := range [][]string{
		{"location"}, {"bmsc"}, {"client", "--http", b.at(sparePort)},
		{"client", "--user", "client-2", "--listen", "127.0.0.1:0", "--http", b.at(sparePort + 1)},
	} {
		stops = append(stops, startServing(t, program(t, append([]string{"serve", "--target", b.path}, args...)...)))
	}
	client, server := "http://"+b.at(sparePort), "http://"+b.at(controlPort)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	req, _ := http.NewRequestWithContext(ctx, http.MethodGet, client+"/events", nil)
	events, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = events.Body.Close() }()
	talker := "http://" + b.at(sparePort+1)
	for _, action := range []string{client + "/register", client + "/join", talker + "/register", talker + "/join", talker + "/press"} {
		if status, answer := request(t, http.MethodPost, action, `{"group": "sip:fire-chat@groups.mc.example"}`); status != http.StatusNoContent {
			t.Fatalf("%s: %d %s", action, status, answer)
		}
	}
	// This takes a Map that has come through the BM-SC.
	for lines := bufio.NewScanner(events.Body); !strings.Contains(lines.Text(), `"call-on-mbms"`); {
		if !lines.Scan() {
			t.Fatal("the events have ended")
		}
	}

	_, metrics := request(t, http.MethodGet, server+"/metrics", "")
	for _, want := range []string{`mbmslab_up{role="server"} 1`, `mbmslab_messages_total{direction="sent",interface="MB2-C",role="server"} 3`, "go_goroutines"} {
		if !strings.Contains(metrics, want) {
			t.Errorf("no %s in\n%s", want, metrics)
		}
	}
	for _, i := range []int{4, 3, 0, 2, 1} {
		log := stops[i]()
		for line := range strings.Lines(log) {
			var record struct{ Time, Level, Msg string }
			if json.Unmarshal([]byte(line), &record) != nil || record.Time == "" || strings.Contains(record.Msg, "not") {
				t.Errorf("got %s", line)
			}
		}
		if !strings.Contains(log, `"msg":"stopped"`) {
			t.Errorf("no clean end in %s", log)
		}
	}
}

func TestTheRoutesOfServe(t *testing.T) {
	b := newRig(t, target.Client)
	b.serves()
	for _, c := range []struct {
		method, path, body string
		headers            []string
		status             int
		says               string
	}{
		{"GET", "/healthz", "", nil, 200, `{"status":"ok","role":"client"}`},
		{"GET", "/stop", "", nil, 404, "need POST"},
		{"POST", "/fly", "", nil, 404, "no such action"},
		{"POST", "/join", "{", nil, 400, "the body"},
		{"POST", "/press", `{"priority": 256}`, nil, 400, "priority"},
		{"POST", "/press", `{"group": "sip:x@mc.example"}`, nil, 409, "not in that group's call"},
		{"POST", "/change-cell", `{"cell": {"mcc": "1"}}`, nil, 409, "an mcc of 3 digits"},
		{"POST", "/reset", `{"setup": {"server": {}}}`, nil, 409, "this is a client"},
		{"POST", "/stop", "", []string{"Origin", "http://page.example"}, 403, "web page"},
		{"POST", "/stop", "", []string{"Host", "page.example"}, 403, "localhost"},
		{"GET", "/healthz", "", nil, 200, `"ok"`},
		{"POST", "/stop", "", nil, 204, ""},
		{"GET", "/healthz", "", nil, 200, `"stopped"`},
		{"POST", "/register", "", nil, 409, "reset it"},
	} {
		if status, answer := request(t, c.method, "http://"+b.at(controlPort)+c.path, c.body, c.headers...); status != c.status || !strings.Contains(answer, c.says) {
			t.Errorf("%s %s %s: got %d %s", c.method, c.path, c.body, status, answer)
		}
	}
}

func TestServeSaysWhyItCannotStart(t *testing.T) {
	b := newRig(t, target.BMSC)
	b.serves()
	for args, says := range map[string]string{
		"--listen " + b.at(productPort):          b.at(productPort),
		"--http " + b.at(controlPort):            b.at(controlPort),
		fmt.Sprint("--http :", b.base+sparePort): "needs a token",
	} {
		if output := finish(t, program(t, strings.Fields("serve bmsc "+args)...), exitNoVerdict); !strings.Contains(output, says) {
			t.Errorf("%s: want %q in %s", args, says, output)
		}
	}
}
