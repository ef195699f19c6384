//go:build !linux || portable

// Command bench needs Linux.
package main

import "log"

func main() { log.Fatal("bench needs the network namespaces of Linux") }
