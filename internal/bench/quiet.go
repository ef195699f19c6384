//go:build linux && !portable

package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/mbmslab/mbmslab/reports"
)

const (
	// A run is repeated if other programs took more than this share of one core meanwhile.
	tolerated = 0.15
	patience  = 15 * time.Minute
	clockTick = 10 * time.Millisecond // of /proc, on every architecture that Go has
)

// undisturbed repeats a measurement until one has had the machine to itself.
func undisturbed[T float64 | *reports.Report](ctx context.Context, measure func() (T, error)) (result T, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("other programs have kept the machine busy for %v", patience))
	defer cancel()
	for ctx.Err() == nil {
		share := othersShare(func() { result, err = measure() })
		if err != nil || share <= tolerated {
			return result, err
		}
		fmt.Fprintf(os.Stderr, "other programs took %.0f%% of a core, so that run does not count\n", 100*share)
		for share > tolerated && ctx.Err() == nil {
			share = othersShare(func() { time.Sleep(time.Second) })
		}
	}
	return result, context.Cause(ctx)
}

func othersShare(during func()) float64 {
	began, before := time.Now(), othersCPU()
	during()
	return (othersCPU() - before).Seconds() / time.Since(began).Seconds()
}

// othersCPU adds up the programs outside this process group, with the children that they have waited for.
func othersCPU() (total time.Duration) {
	// The fields of proc_pid_stat(5), counted from the one after the name.
	const parent, group, firstTime, times = 1, 2, 11, 4
	const kernelThreads = "2"
	own := strconv.Itoa(syscall.Getpgrp())
	paths, _ := filepath.Glob("/proc/[0-9]*/stat") // the pattern is valid
	for _, path := range paths {
		text, _ := os.ReadFile(path) // the process may have ended
		fields := strings.Fields(string(text[strings.LastIndexByte(string(text), ')')+1:]))
		if len(fields) < firstTime+times || fields[group] == own || fields[parent] == kernelThreads {
			continue
		}
		for _, field := range fields[firstTime:][:times] {
			ticks, _ := strconv.Atoi(field) // always a number
			total += time.Duration(ticks) * clockTick
		}
	}
	return total
}
