// Package endurance has only tests: of whole labs under loss, under churn, and under a flood.
package endurance
