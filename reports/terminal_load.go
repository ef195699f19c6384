package reports

import (
	"fmt"
	"strings"
	"text/tabwriter"
)

// row prints a labelled line. A merged report's text comes from files, so all is escaped.
func (t Terminal) row(label, format string, args ...any) {
	fmt.Fprintf(t.Out, "%-10s %s\n", label, printable(fmt.Sprintf(format, args...)))
}

func (t Terminal) load(l *Load) {
	sends, receives := l.Calls > 0 || l.Via != "", l.Via == ""
	fmt.Fprintln(t.Out)
	t.settings(l)
	if sends {
		t.row("sent", "%s at %s packets/s, %.1f Mbit/s of UDP payload", grouped(l.Sent), rounded(l.OfferedPPS), 8e-6*l.OfferedPPS*float64(l.PacketBytes))
	}
	if l.Shortfall > 0 {
		t.row("shortfall", "%s planned packets were not sent", grouped(l.Shortfall))
	}
	if receives {
		t.row("received", "%s of %s at %s packets/s", grouped(l.Received), grouped(l.Expected), rounded(l.ReceivedPPS))
		t.row("lost", "%s, duplicates %s, reordered %s", grouped(l.Lost), grouped(l.Duplicates), grouped(l.Reordered))
	}
	t.drops(l)
	t.times(l)
	t.costs(l)
	t.trials(l)
	t.sweep(l.Sweep)
	fmt.Fprintln(t.Out)
	for _, limit := range l.Limits {
		fmt.Fprintf(t.Out, "%s  %-15s %-46s %s\n", t.paint(limit.Verdict, badges[limit.Verdict].word), limit.Name, limit.Want, limit.Got)
	}
}

func (t Terminal) settings(l *Load) {
	if s := l.Shard; s != nil && s.Index > 0 {
		t.row("shard", "%d of %d", s.Index, s.Count)
	} else if s != nil {
		t.row("shards", "all %d, merged", s.Count)
	}
	if l.Calls > 0 {
		t.row("calls", "%d on %d bearers, each with %d MBMS and %d unicast listeners", l.Calls, l.Bearers, l.Listeners, l.Unicast)
	} else {
		t.row("streams", "%d", l.Groups)
	}
	if l.Profile == "" {
		return
	}
	offload, size, rate := "off", fmt.Sprintf("%d-byte packets", l.PacketBytes), ""
	if l.Offload {
		offload = "on"
	}
	if l.Profile == "mixed" {
		size = fmt.Sprintf("packets of %d bytes on average", l.PacketBytes)
	}
	if l.Via != "" {
		size += " by " + l.Via
	}
	if l.Rate != "" {
		rate = "rate " + l.Rate + " "
	}
	t.row("media", "%s in %s, %sfor %.1f s, offload %s, %d cores", l.Profile, size, rate, l.Seconds, offload, l.Cores)
}

func (t Terminal) drops(l *Load) {
	text := grouped(l.OwnDrops) + " at the harness's sockets"
	for _, stage := range l.Stages {
		if stage.Name == "server" {
			text += ", " + grouped(l.ServerDrops) + " at the server's"
		}
	}
	if l.Offload && l.Via == "" && l.OwnDrops+l.ServerDrops > 0 {
		text += ", each of up to 128 packets"
	}
	t.row("drops", "%s", text)
}

func (t Terminal) times(l *Load) {
	show := func(label string, d Distribution, note string) {
		if d.Samples > 0 {
			t.row(label, "p50 %.2f ms, p99 %.2f ms, max %.2f ms%s", d.P50, d.P99, d.Max, note)
		}
	}
	show("latency", l.Latency, "")
	show("  pacing", l.PacingLag, ": how late the generator was")
	for _, hop := range l.Hops {
		show("  hop", hop.Latency, ": "+hop.From+" to "+hop.To)
	}
	show("jitter", l.Jitter, "")
	if l.FloorChanges > 0 {
		show("access", l.AccessTime, fmt.Sprintf(": %s floor changes under load", grouped(l.FloorChanges)))
	} else {
		show("access", l.AccessTime, ": during the set-up")
	}
	show("late entry", l.LateEntry, fmt.Sprintf(": %s joins under load", grouped(l.LateEntry.Samples)))
}

func (t Terminal) costs(l *Load) {
	if l.Seconds == 0 {
		return
	}
	var shares []string
	for _, stage := range l.Stages {
		shares = append(shares, fmt.Sprintf("%s %.0f%%", stage.Name, 100*stage.CPUSeconds/l.Seconds))
	}
	if l.CPUSeconds > 0 {
		shares = append(shares, fmt.Sprintf("the process %.0f%% of a core and %d MiB", 100*l.CPUSeconds/l.Seconds, l.PeakMemory>>20))
	}
	if t.row("cpu", "%s", strings.Join(shares, ", ")); l.Bottleneck != nil {
		t.row("bottleneck", "%s: %s", l.Bottleneck.Stage, l.Bottleneck.Why)
	}
}

func (t Terminal) table(header string, rows []string) {
	w := tabwriter.NewWriter(t.Out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintf(w, "\n%s\t\n%s\t\n", header, strings.Join(rows, "\t\n"))
	_ = w.Flush() // like all other printing
}

func (t Terminal) trials(l *Load) {
	if l.NoDropPPS == nil {
		return
	}
	var rows []string
	for _, trial := range l.Trials {
		verdict := Fail
		if trial.Passed {
			verdict = Pass
		}
		rows = append(rows, fmt.Sprintf("%s\t%s\t%s\t%s\t%s", grouped(trial.Rate), rounded(trial.OfferedPPS), grouped(trial.Lost), verdict, trial.Bottleneck))
	}
	t.table("rate\toffered\tlost\ttrial\tbottleneck", rows)
	t.row("no drop", "%s uplink packets/s", rounded(*l.NoDropPPS))
}

func (t Terminal) sweep(s *Sweep) {
	if s == nil {
		return
	}
	var rows []string
	for _, p := range s.Points {
		u, m := p.Unicast, p.MBMS
		rows = append(rows, fmt.Sprintf("%d\t%.2f\t%s\t%.2f\t%.2f\t%.2f\t%s\t%.2f",
			p.Listeners, u.ServerCPU, grouped(u.Lost), u.LatencyP99, m.ServerCPU, m.BMSCCPU, grouped(m.Lost), m.LatencyP99))
	}
	t.table("listeners\tunicast: server µs\tlost\tp99 ms\tMBMS: server µs\tBM-SC µs\tlost\tp99 ms", rows)
	if s.BreakEven > 0 {
		t.row("fan-out", "MBMS takes less CPU for each uplink packet from %d listeners on", s.BreakEven)
	} else {
		t.row("fan-out", "MBMS did not take less CPU in the largest groups")
	}
}

// String gives a second in one line, for a display of progress.
func (i Interval) String() string {
	line := fmt.Sprintf("%4d s", i.Second)
	if i.Sent > 0 {
		line += "  sent " + grouped(i.Sent)
	}
	if i.Received > 0 || i.Sent == 0 {
		line += fmt.Sprintf("  received %s  lost %d", grouped(i.Received), i.Lost)
	}
	if i.Latency.Samples > 0 {
		line += fmt.Sprintf("  p99 %.2f ms", i.Latency.P99)
	}
	return line
}

func rounded(f float64) string { return grouped(uint64(f + 0.5)) }

func grouped(n uint64) string {
	if n < 1000 {
		return fmt.Sprint(n)
	}
	return fmt.Sprintf("%s,%03d", grouped(n/1000), n%1000)
}
