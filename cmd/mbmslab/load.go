package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/mbmslab/mbmslab/reports"
	"github.com/mbmslab/mbmslab/traffic"
)

func loadCommand() *cobra.Command {
	var config traffic.Config
	var profile, rate, offload string
	command := &cobra.Command{
		Use:   "load",
		Short: "Set up many calls and measure their media through the server and the BM-SC",
		Example: `  mbmslab load --groups 200 --duration 5s
  mbmslab load --groups 200 --rate max --offload off`,
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) (err error) {
			if profile != "voice" {
				return fmt.Errorf("profile is %q, but voice is the only one", profile)
			} else if offload != "on" && offload != "off" {
				return fmt.Errorf("offload is %q, need on or off", offload)
			}
			config.NoOffload = offload == "off"
			if config.Rate, err = traffic.ParseRate(rate); err != nil {
				return err
			}
			if err := config.Validate(); err != nil {
				return err
			}
			config.Progress = func(phase string) { fmt.Fprintln(os.Stderr, phase) }
			return inLab(config.Dir, func(ctx context.Context, _ reports.Terminal) (*reports.Report, error) {
				return traffic.Run(ctx, config)
			})
		},
	}
	addOutFlag(command, &config.Dir)
	flags := command.Flags()
	flags.StringVar(&profile, "profile", "voice", "the `MEDIA`: voice is AMR-WB at 23.85 kbit/s")
	flags.IntVar(&config.Groups, "groups", 10, "set up `N` calls, each with one talker")
	flags.IntVar(&config.Listeners, "listeners", 2, "`N` members of each group listen on MBMS")
	flags.IntVar(&config.Unicast, "unicast", 0, "`N` members of each group listen on unicast")
	flags.StringVar(&rate, "rate", "realtime", "the `RATE`: realtime, max, or uplink packets a second in all")
	flags.DurationVar(&config.Duration, "duration", 5*time.Second, "how long to send")
	flags.StringVar(&offload, "offload", "on", "UDP segmentation and receive offload, where they work: `on|off`")
	return command
}
