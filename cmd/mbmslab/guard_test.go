package main

import (
	"errors"
	"io"
	"net"
	"testing"
	"time"

	"github.com/mbmslab/mbmslab/internal/target"
)

// Profiles go into files only. A route for them would be behind the token, as every route but two is.
func TestServeHasNoProfilesAndWantsItsTokenFirst(t *testing.T) {
	b := newRig(t, target.BMSC)
	b.edit(`# token_env: \S+`, "token_env: MBMSLAB_TOKEN")
	b.env = []string{"MBMSLAB_TOKEN=sesame"}
	b.serves()
	for _, path := range []string{"/debug/pprof/", "/debug/pprof/heap", "/debug/vars"} {
		url := "http://" + b.at(controlPort) + path
		without, _ := request(t, "GET", url, "")
		if with, _ := request(t, "GET", url, "", "Authorization", "Bearer sesame"); without != 401 || with != 404 {
			t.Errorf("%s: %d without the token, and %d with it", path, without, with)
		}
	}
}

func TestServeClosesAConnectionPastItsLimit(t *testing.T) {
	b := newRig(t, target.BMSC)
	b.serves()
	var conns []net.Conn
	for range 257 {
		conn, err := net.Dial("tcp", b.at(controlPort))
		if err != nil || conn.SetDeadline(time.Now().Add(time.Minute)) != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		conns = append(conns, conn)
	}
	if _, err := conns[256].Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the last connection: %v", err)
	}
	_, _ = io.WriteString(conns[255], "GET /healthz HTTP/1.0\r\n\r\n")
	if answer, err := io.ReadAll(conns[255]); len(answer) == 0 {
		t.Errorf("the one before it: %v", err)
	}
}
