// Package mmsg is Linux's recvmmsg and sendmmsg, with no allocation.
package mmsg
