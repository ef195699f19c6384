package main

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/mbmslab/mbmslab/traffic"
)

func loadCommand() *cobra.Command {
	var config traffic.Config
	var shard, start string
	command := &cobra.Command{
		Use:   "load",
		Short: "Set up many calls and measure their media through the server and the BM-SC",
		Example: `  mbmslab load --groups 200 --duration 5s --threshold 'latency.p99<20ms'
  mbmslab load --groups 200 --search --offload off --duration 2s
  mbmslab load --groups 20 --sweep 1,2,5,10,100 --offload off`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) (err error) {
			given := command.Flags().Changed
			if given("sweep") && (given("listeners") || given("unicast")) {
				return errors.New("--sweep takes the place of --listeners and --unicast")
			}
			if err := refuseEmpty(command, "target"); err != nil {
				return err
			}
			if given("shard") {
				if config.Shard, err = traffic.ParseShard(shard); err != nil {
					return err
				}
			}
			if given("start") {
				if config.Start, err = time.Parse(time.RFC3339, start); err != nil {
					return fmt.Errorf("start is %q, need a time such as %s", start, time.Now().UTC().Add(time.Minute).Format(time.RFC3339))
				}
			}
			if err := config.Validate(); err != nil {
				return err
			}
			limitMemory(config)
			within := inLab
			if config.Target != "" {
				within = inThisNetwork
			}
			return within(config.Dir, shown(traffic.Run, &config, &config.Progress, &config.Live))
		},
	}
	addOutFlag(command, &config.Dir)
	addMediaFlags(command, &config.Profile, &config.OctetAligned)
	addPaceFlags(command, &config.Rate, &config.Duration)
	addMeasureFlags(command, &config.NoOffload, &config.Thresholds, &config.Pprof)
	flags := command.Flags()
	flags.StringVar(&config.Target, "target", "", "load the server that `FILE` describes; init prints one")
	flags.IntVar(&config.Groups, "groups", 10, "set up `N` calls, each with one talker at a time")
	flags.IntVar(&config.Listeners, "listeners", 2, "`N` members of each group listen on MBMS")
	flags.IntVar(&config.Unicast, "unicast", 0, "`N` members of each group listen on unicast")
	flags.DurationVar(&config.Burst, "burst", 3*time.Second, "in real time, how long a member talks before the floor changes")
	flags.BoolVar(&config.Search, "search", false, "find the highest rate with no loss, in trials of --duration and up to --rate")
	flags.IntSliceVar(&config.Sweep, "sweep", nil, "set unicast against MBMS for groups with `N,N,...` listeners")
	flags.StringVar(&shard, "shard", "", "carry only part `I/N` of the groups and the rate")
	flags.StringVar(&start, "start", "", "begin to send at this `TIME` (RFC 3339), the same for all shards")
	return command
}

// limitMemory makes the collector work harder in a large set-up, where it would let the heap double.
func limitMemory(c traffic.Config) {
	const least, perClient = 940 << 20, 95 << 10 // a client's live memory is about half of that
	members := 1 + slices.Max(append([]int{c.Listeners + c.Unicast}, c.Sweep...))
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(max(least, perClient*int64(members)*int64(c.Groups/max(c.Shard.Count, 1)+1)))
	}
}
