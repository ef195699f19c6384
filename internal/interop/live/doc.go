// Package live has the tests in which outside programs take part in a run. They
// need the build tag interop, and all run in one private network namespace.
package live
