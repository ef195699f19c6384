//go:build !linux

package endurance

import "testing"

func capMemory(t *testing.T, _ uint64) { t.Log("only Linux gets a cap on memory") }
