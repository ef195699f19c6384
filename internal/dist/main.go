// Command dist builds a static archive for each platform, and their checksums. `make dist` runs it.
package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"debug/buildinfo"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

func main() {
	out := flag.String("out", "dist", "the folder for the archives")
	flag.Parse()
	if err := build(*out, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "dist:", err)
		os.Exit(1)
	}
}

func build(out string, platforms []string) error {
	if err := os.MkdirAll(out, 0o777); err != nil {
		return err
	}
	var sums bytes.Buffer
	for _, platform := range platforms {
		name, archive, err := pack(platform)
		if err == nil {
			err = os.WriteFile(filepath.Join(out, name), archive, 0o666)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", platform, err)
		}
		fmt.Println(filepath.Join(out, name))
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(archive), name)
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), sums.Bytes(), 0o666)
}

// pack returns an archive with one folder: the program and its manual.
func pack(platform string) (name string, archive []byte, err error) {
	system, arch, _ := strings.Cut(platform, "/")
	stage, err := os.MkdirTemp("", "dist")
	if err != nil {
		return "", nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(stage)) }()
	folder := filepath.Join(stage, "folder")
	program, write, suffix := filepath.Join(folder, "mbmslab"), writeTar, ".tar.gz"
	if system == "windows" {
		program, write, suffix = program+".exe", writeZip, ".zip"
	}
	compile := exec.Command("go", "build", "-trimpath", "-ldflags=-s -w", "-o", program, "./cmd/mbmslab")
	compile.Env, compile.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+arch), os.Stderr
	if err := compile.Run(); err != nil {
		return "", nil, err
	}
	info, err := buildinfo.ReadFile(program)
	if err != nil {
		return "", nil, err
	}
	readme, err := os.ReadFile("README.md")
	if err != nil {
		return "", nil, err
	}
	name = fmt.Sprintf("mbmslab_%s_%s_%s", strings.Trim(info.Main.Version, "()"), system, arch)
	var b bytes.Buffer
	err = errors.Join(
		os.WriteFile(filepath.Join(folder, "README.md"), readme, 0o666), os.CopyFS(filepath.Join(folder, "docs"), os.DirFS("docs")),
		os.CopyFS(filepath.Join(folder, "examples"), os.DirFS("examples")), os.Rename(folder, filepath.Join(stage, name)), write(&b, stage),
	)
	return name + suffix, b.Bytes(), err
}

func writeTar(w io.Writer, dir string) error {
	compressed := gzip.NewWriter(w)
	files := tar.NewWriter(compressed)
	return errors.Join(files.AddFS(os.DirFS(dir)), files.Close(), compressed.Close())
}

func writeZip(w io.Writer, dir string) error {
	files := zip.NewWriter(w)
	return errors.Join(files.AddFS(os.DirFS(dir)), files.Close())
}
