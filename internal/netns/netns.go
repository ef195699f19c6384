// Package netns runs the program again in a private network namespace, where
// the lab can use real multicast and standard ports with no link to the outside.
package netns

import (
	"errors"
	"os"
	"slices"
)

// Switch names the environment variable that, set to "off", keeps the program
// in the namespace that it was started in.
const Switch = "MBMSLAB_NAMESPACE"

var errNotEntered = errors.New("no private network namespace was asked for")

var status = errNotEntered

// Enter starts the program again, with the same arguments, in a new namespace,
// and exits as that does. It returns in the new process, and in this one if no
// namespace can be had: Private tells which. Call it before any other work.
func Enter() {
	if os.Getenv(Switch) == "off" {
		status = errors.New(Switch + " is off")
		return
	}
	status = enter()
}

// EnterUnlessFuzzWorker is Enter for a test binary with fuzz targets. A worker is in
// its coordinator's namespace already, and starting again would lose its pipes.
func EnterUnlessFuzzWorker() {
	if !slices.Contains(os.Args, "-test.fuzzworker") {
		Enter()
	}
}

// Private returns nil inside a private namespace, and otherwise the reason why not.
func Private() error { return status }
