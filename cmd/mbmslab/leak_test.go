package main

import (
	"fmt"
	"os"
	"time"

	"go.uber.org/goleak"

	"github.com/mbmslab/mbmslab/internal/leak"
)

// exitLeak is a code that no test accepts.
const exitLeak = 99

// These last as long as the process: Ginkgo's signal handler, and readers of standard input, which cannot be interrupted.
var lasting = []goleak.Option{
	goleak.IgnoreAnyFunction("github.com/onsi/ginkgo/v2/internal/interrupt_handler.(*InterruptHandler).registerForInterrupts.func2"),
	// After an interrupt, Ginkgo may not take the outcome of a spec that has returned.
	goleak.IgnoreTopFunction("github.com/onsi/ginkgo/v2/internal.(*Suite).runNode.func3.1"),
	goleak.IgnoreAnyFunction("github.com/mbmslab/mbmslab/cmd/mbmslab.interruptible.func2"),
	goleak.IgnoreAnyFunction("github.com/mbmslab/mbmslab/internal/control.(*prompt).Do.func1"),
}

// runLeavingNothing is run for every test of the program, so each shows that no goroutine or socket outlives its command.
func runLeavingNothing(args []string) int {
	inherited := leak.Sockets()
	code := run(args)
	for end := time.Now().Add(10 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		left, sockets := goleak.Find(lasting...), leak.Sockets()-inherited
		if left == nil && sockets == 0 {
			return code
		} else if time.Now().After(end) {
			fmt.Fprintf(os.Stderr, "%d sockets are still open; %v\n", sockets, left)
			return exitLeak
		}
	}
}
