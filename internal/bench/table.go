//go:build linux && !portable

package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
)

// row is one thing to measure, and its results so far.
type row struct {
	name    string
	measure func() (float64, error)
	results []float64
}

// interleave measures each row once in every round, so that the machine's drift meets all alike.
func (b *bench) interleave(ctx context.Context, rows ...*row) error {
	for round := range b.rounds {
		for _, r := range rows {
			result, err := undisturbed(ctx, r.measure)
			if err != nil {
				return fmt.Errorf("%s: %w", r.name, err)
			}
			r.results = append(r.results, result)
			fmt.Fprintf(os.Stderr, "round %d: %s: %.0f\n", round+1, r.name, result)
		}
	}
	return nil
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func (r *row) median() float64 { return median(r.results) }

// thousands gives the median with the range.
func (r *row) thousands() string {
	return fmt.Sprintf("%.0f (%.0f–%.0f)", r.median()/1000, slices.Min(r.results)/1000, slices.Max(r.results)/1000)
}

func (r *row) against(other *row) string { return fmt.Sprintf("%.2f", r.median()/other.median()) }

func printHeader(title string, columns ...string) {
	fmt.Printf("\n%s\n\n", title)
	printRow(columns...)
	fmt.Printf("|%s\n", strings.Repeat("---|", len(columns)))
}

func printRow(cells ...string) { fmt.Printf("| %s |\n", strings.Join(cells, " | ")) }
