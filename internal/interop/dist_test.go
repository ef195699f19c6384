//go:build interop

package interop

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func runIn(t *testing.T, dir string, env []string, name string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	out, err := output(cmd)
	if err != nil {
		t.Fatal(err)
	}
	return string(out)
}

func runsAlone(t *testing.T, program string) {
	if said := runIn(t, t.TempDir(), nil, program, "run", "mcptt-connect"); !strings.Contains(said, "PASS: 17 passed") {
		t.Error(said)
	}
}

func TestTheArchiveRunsOutsideTheCheckout(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	archive := strings.TrimSpace(runIn(t, "../..", nil, "go", "run", "./internal/dist", "-out", dir, runtime.GOOS+"/"+runtime.GOARCH))
	runIn(t, dir, nil, "sha256sum", "--check", "--strict", "SHA256SUMS")
	runIn(t, dir, nil, "tar", "xzf", archive)
	runsAlone(t, filepath.Join(strings.TrimSuffix(archive, ".tar.gz"), "mbmslab"))
}

// This installs the last commit. Git takes the module's address for the checkout, and all else comes from the module cache.
func TestGoInstallFromALocalGitURL(t *testing.T) {
	t.Parallel()
	const module = "github.com/mbmslab/mbmslab"
	bin, clone := t.TempDir(), filepath.Join(t.TempDir(), "clone")
	runIn(t, "../..", nil, "git", "init", "--quiet", "--bare", "--initial-branch=main", clone)
	runIn(t, "../..", nil, "git", "-C", clone, "fetch", "--quiet", "--update-shallow", strings.TrimSpace(runIn(t, "../..", nil, "git", "rev-parse", "--show-toplevel")), "HEAD:refs/heads/main")
	commit := strings.TrimSpace(runIn(t, clone, nil, "git", "rev-parse", "main"))
	runIn(t, t.TempDir(), []string{
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://" + clone + ".insteadOf", "GIT_CONFIG_VALUE_0=https://" + module, "GIT_ALLOW_PROTOCOL=file",
		"GOPRIVATE=" + module, "GOSUMDB=off", "GOBIN=" + bin, "CGO_ENABLED=0",
		"GOPROXY=file://" + strings.TrimSpace(runIn(t, "", nil, "go", "env", "GOMODCACHE")) + "/cache/download",
	}, "go", "install", module+"/cmd/mbmslab@"+commit)
	program := filepath.Join(bin, "mbmslab")
	if version := runIn(t, bin, nil, program, "version"); !strings.Contains(version, "mbmslab v") {
		t.Error(version)
	}
	runsAlone(t, program)
}
