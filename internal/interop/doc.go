// Package interop has tools that we did not write check what mbmslab sends and
// reports. Its tests need the build tag "interop"; `make interop` runs them.
package interop
