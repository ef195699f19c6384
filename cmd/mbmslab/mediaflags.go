package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/mbmslab/mbmslab/traffic"
)

// either is a flag that takes one of two words, and is true for the second.
type either struct {
	value *bool
	words [2]string
}

func (e either) String() string {
	if *e.value {
		return e.words[1]
	}
	return e.words[0]
}

func (e either) Set(word string) error {
	if word != e.words[0] && word != e.words[1] {
		return fmt.Errorf("need %s or %s", e.words[0], e.words[1])
	}
	*e.value = word == e.words[1]
	return nil
}

func (e either) Type() string { return e.words[0] + "|" + e.words[1] }

type rateFlag struct{ *traffic.Rate }

func (r rateFlag) Set(text string) (err error) {
	*r.Rate, err = traffic.ParseRate(text)
	return err
}

func (rateFlag) Type() string { return "RATE" }

// addMediaFlags adds those that say what is sent.
func addMediaFlags(command *cobra.Command, profile *traffic.Profile, octetAligned *bool) {
	flags := command.Flags()
	flags.StringVar((*string)(profile), "profile", string(traffic.Voice), "the `MEDIA`: voice (AMR-WB), video (H.264) or mixed")
	flags.Var(either{octetAligned, [2]string{"bandwidth-efficient", "octet-aligned"}}, "packing", "the `PACKING` of AMR-WB: bandwidth-efficient or octet-aligned")
}

// addPaceFlags adds those that say how fast, and for how long.
func addPaceFlags(command *cobra.Command, rate *traffic.Rate, duration *time.Duration) {
	command.Flags().Var(rateFlag{rate}, "rate", "realtime, max, or packets a second in all")
	command.Flags().DurationVar(duration, "duration", 5*time.Second, "how long to send")
}

// addMeasureFlags adds those of every command that measures.
func addMeasureFlags(command *cobra.Command, noOffload *bool, thresholds *[]string, pprof *bool) {
	flags := command.Flags()
	flags.Var(either{noOffload, [2]string{"on", "off"}}, "offload", "UDP segmentation and receive offload, where they work")
	flags.StringArrayVar(thresholds, "threshold", nil, "fail unless `EXPR` holds, such as 'latency.p99<20ms'; may be repeated")
	flags.BoolVar(pprof, "pprof", false, "write CPU and heap profiles into the output folder")
}
