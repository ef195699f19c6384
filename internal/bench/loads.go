//go:build linux && !portable

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mbmslab/mbmslab/reports"
)

// load runs `mbmslab load`. A broken limit is a result like any other.
func (b *bench) load(ctx context.Context, flags string) (*reports.Report, error) {
	ctx, cancel := context.WithTimeout(ctx, longestRun)
	defer cancel()
	cmd := exec.CommandContext(ctx, b.mbmslab, append([]string{"load", "--out", b.dir}, strings.Fields(flags)...)...)
	if err := finish(cmd); err != nil && cmd.ProcessState.ExitCode() != 1 {
		return nil, err
	}
	text, err := os.ReadFile(filepath.Join(b.dir, "report.json"))
	if err != nil {
		return nil, err
	}
	report := new(reports.Report)
	return report, json.Unmarshal(text, report)
}

func (b *bench) quietLoad(ctx context.Context, flags string) (*reports.Report, error) {
	return undisturbed(ctx, func() (*reports.Report, error) { return b.load(ctx, flags) })
}

// wholePath searches for the highest rate with no loss.
func (b *bench) wholePath(ctx context.Context) error {
	var rows []*row
	for _, m := range media {
		for _, offload := range []string{"off", "on"} {
			rows = append(rows, &row{name: fmt.Sprintf("%d bytes, offload %s", m.size, offload), measure: func() (float64, error) {
				r, err := b.load(ctx, fmt.Sprintf("--search --groups 100 --listeners 1 --duration %v --profile %s --offload %s", b.duration, m.profile, offload))
				if err != nil {
					return 0, err
				}
				return *r.Load.NoDropPPS, nil
			}})
		}
	}
	if err := b.interleave(ctx, rows...); err != nil {
		return err
	}
	printHeader("The whole path", "Packets", "Thousand packets/s with no loss")
	for _, r := range rows {
		printRow(r.name, r.thousands())
	}
	return nil
}

// fanOut sweeps one group, at a rate that unicast still carries with 1,000 listeners.
func (b *bench) fanOut(ctx context.Context) error {
	var sweeps []*reports.Sweep
	for range b.rounds {
		r, err := b.quietLoad(ctx, fmt.Sprintf("--sweep 1,2,5,10,100,1000 --groups 1 --rate 100 --offload off --duration %v", b.duration))
		if err != nil {
			return err
		}
		sweeps = append(sweeps, r.Load.Sweep)
	}
	printHeader("Fan-out, in CPU microseconds for each uplink packet", "Listeners", "Unicast: server", "MBMS: server", "MBMS: BM-SC", "Lost in all runs")
	for i, point := range sweeps[0].Points {
		var unicast, server, bmsc []float64
		var lost uint64
		for _, s := range sweeps {
			p := s.Points[i]
			unicast, server, bmsc, lost = append(unicast, p.Unicast.ServerCPU), append(server, p.MBMS.ServerCPU), append(bmsc, p.MBMS.BMSCCPU), lost+p.Unicast.Lost+p.MBMS.Lost
		}
		printRow(fmt.Sprint(point.Listeners), fmt.Sprintf("%.1f", median(unicast)), fmt.Sprintf("%.1f", median(server)), fmt.Sprintf("%.1f", median(bmsc)), fmt.Sprint(lost))
	}
	return nil
}

// listeners gives one group on MBMS more and more members, at a rate at which waking up is not most of the cost.
func (b *bench) listeners(ctx context.Context) error {
	var rows []*row
	for _, n := range []int{1, 10, 100, 1000} {
		rows = append(rows, &row{name: fmt.Sprint(n), measure: func() (float64, error) {
			r, err := b.load(ctx, fmt.Sprintf("--groups 1 --listeners %d --rate 50000 --offload off --duration %v", n, b.duration))
			if err != nil {
				return 0, err
			}
			server := slices.IndexFunc(r.Load.Stages, func(s reports.Stage) bool { return s.Name == "server" })
			return float64(r.Load.Received) / r.Load.Stages[server].CPUSeconds, nil
		}})
	}
	if err := b.interleave(ctx, rows...); err != nil {
		return err
	}
	printHeader("One group on MBMS", "Listeners", "Thousand packets for a CPU second of the server", "× one listener")
	for _, r := range rows {
		printRow(r.name, r.thousands(), r.against(rows[0]))
	}
	return nil
}

// scale sets a large real-time run against a tenth of it.
func (b *bench) scale(ctx context.Context) error {
	sizes := []int{200, 2000}
	runs := make([][]*reports.Report, len(sizes))
	for range b.rounds {
		for i, groups := range sizes {
			r, err := b.quietLoad(ctx, fmt.Sprintf("--groups %d --listeners 4 --duration 10s", groups))
			if err != nil {
				return err
			}
			runs[i] = append(runs[i], r)
		}
	}
	printHeader("Scale, 10 s of voice in real time", "Groups", "Clients", "Set-up, s", "Whole run, s", "Peak memory, MiB", "CPU while sending, cores",
		"Latency p99, ms", "Access time p95, ms", "Late entry p95, ms", "Lost in all runs")
	for i, groups := range sizes {
		var lost uint64
		var columns [7][]float64
		for _, r := range runs[i] {
			l := r.Load
			for c, value := range []float64{l.SetupSeconds, r.Seconds, float64(l.PeakMemory >> 20), l.CPUSeconds / l.Seconds, l.Latency.P99, l.AccessTime.P95, l.LateEntry.P95} {
				columns[c] = append(columns[c], value)
			}
			lost += l.Lost
		}
		cells := []string{fmt.Sprint(groups), fmt.Sprint(5 * groups)}
		for _, column := range columns {
			cells = append(cells, fmt.Sprintf("%.3g", median(column)))
		}
		printRow(append(cells, fmt.Sprint(lost))...)
	}
	return nil
}
