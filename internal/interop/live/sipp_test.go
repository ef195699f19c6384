//go:build interop

package live

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"testing"
)

// SIPp plays its scenario from the action register on, and needs no other.
func TestSIPpAsAClient(t *testing.T) {
	scenarios, _ := filepath.Abs("../../../testdata/sipp")
	t.Setenv("MBMSLAB_PASSWORD", "sesame")
	for transport, mode := range map[string]string{"udp": "u1", "tcp": "t1"} {
		t.Run(transport, func(t *testing.T) {
			sipp := exec.CommandContext(t.Context(), "sipp", "127.0.0.1:21001", "-i", "127.0.0.1", "-p", "15062", "-t", mode, "-ci", "127.0.0.1", "-m", "1",
				"-sf", filepath.Join(scenarios, "client.xml"), "-oocsf", filepath.Join(scenarios, "messages.xml"),
				"-au", "client@ims.example", "-ap", "sesame", "-auth_uri", "ims.example", "-timeout", "20s", "-timeout_error", "-nostdin")
			var said bytes.Buffer
			sipp.Dir, sipp.Stdout, sipp.Stderr = t.TempDir(), &said, &said
			ended := make(chan error, 1)
			control := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/register" {
					if err := sipp.Start(); err != nil {
						http.Error(w, err.Error(), http.StatusInternalServerError)
					}
				} else if r.URL.Path == "/stop" && sipp.Process != nil && len(ended) == 0 {
					ended <- sipp.Wait() // while the server is there to take its BYE
				}
			}))
			defer control.Close()
			defer func() {
				if t.Failed() {
					t.Logf("SIPp said:\n%s", &said)
				}
			}()

			passes(t, 6, targetFile(t, "client",
				`http://127.0.0.1:18081`, control.URL, `(?m)^  - (test-media|indications|rendering) .*\n`, "",
				`# password_env: MBMSLAB_PASSWORD    #`, "password_env: MBMSLAB_PASSWORD #", `transport: udp`, "transport: "+transport, `"000001"`, "c0ffee",
			), "client-entry")
			if err := <-ended; err != nil {
				t.Errorf("SIPp: %v", err)
			}
		})
	}
}
