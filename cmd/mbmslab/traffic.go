package main

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/mbmslab/mbmslab/traffic"
)

func trafficCommand() *cobra.Command {
	return group("traffic", "Run the RTP generator or the meter alone, with no calls", sendCommand(), meterCommand())
}

func sendCommand() *cobra.Command {
	var config traffic.SendConfig
	var mac string
	command := &cobra.Command{
		Use:   "send --to HOST:PORT",
		Short: "Send RTP streams by UDP, as whole Ethernet frames, or into a pcap file",
		Example: `  mbmslab traffic send --to 127.0.0.1:5004 --streams 1000 --rate max
  mbmslab traffic send --bmsc 127.0.0.1:3868 --area 101 --profile video
  mbmslab traffic send --to 239.1.0.2:5000 --streams 100 --pcap voice.pcap`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) (err error) {
			given := command.Flags().Changed
			switch {
			case !given("to") && !given("bmsc"):
				return errors.New("need --to HOST:PORT, or --bmsc HOST:PORT with --area")
			case given("bmsc") != given("area"):
				return errors.New("--bmsc and --area go together")
			case given("to-mac"):
				if config.ToMAC, err = net.ParseMAC(mac); err != nil {
					return fmt.Errorf("--to-mac: %w", err)
				}
			}
			if err := config.Validate(); err != nil {
				return err
			}
			return inThisNetwork(config.Dir, shown(traffic.Send, &config, &config.Progress, &config.Live))
		},
	}
	addLoneOutFlag(command, &config.Dir)
	addMediaFlags(command, &config.Profile, &config.OctetAligned)
	addPaceFlags(command, &config.Rate, &config.Duration)
	addMeasureFlags(command, &config.NoOffload, &config.Thresholds, &config.Pprof)
	flags := command.Flags()
	flags.Var(addressFlag{&config.To}, "to", "where to send")
	flags.Var(addressFlag{&config.From}, "from", "the source address")
	flags.BoolVar(&config.MB2U, "mb2u", false, "wrap each packet in IP and UDP, as a BM-SC takes it")
	flags.IntVar(&config.Streams, "streams", 1, "send `N` streams, each with its own SSRC")
	flags.Var(addressFlag{&config.Bearer.BMSC}, "bmsc", "activate a bearer at this BM-SC over MB2-C, and send to that")
	flags.Uint16Var(&config.Bearer.Area, "area", 0, "the service area `ID` of that bearer")
	flags.StringVar(&config.Bearer.OriginHost, "origin-host", "traffic.mc.example", "the Diameter `NAME` to use towards the BM-SC")
	flags.StringVar(&config.Bearer.OriginRealm, "origin-realm", "mc.example", "the Diameter `REALM` to use towards the BM-SC")
	flags.StringVar(&config.Interface, "interface", "", "send whole Ethernet frames on the interface `NAME`, by AF_PACKET")
	flags.BoolVar(&config.XDP, "xdp", false, "send those by AF_XDP")
	flags.StringVar(&mac, "to-mac", "", "the `MAC` address of the frames' next hop")
	flags.StringVar(&config.Pcap, "pcap", "", "write the frames into `FILE`, and send nothing")
	return command
}

func meterCommand() *cobra.Command {
	var config traffic.MeterConfig
	command := &cobra.Command{
		Use:     "meter --listen HOST:PORT",
		Short:   "Measure loss, duplicates, reordering, jitter and latency of the RTP that reaches an address",
		Example: "  mbmslab traffic meter --listen 127.0.0.1:5004 --duration 10s",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			if !config.Listen.IsValid() {
				return errors.New("need --listen HOST:PORT")
			} else if err := config.Validate(); err != nil {
				return err
			}
			return inThisNetwork(config.Dir, shown(traffic.Meter, &config, &config.Progress, &config.Live))
		},
	}
	addLoneOutFlag(command, &config.Dir)
	addMeasureFlags(command, &config.NoOffload, &config.Thresholds, &config.Pprof)
	flags := command.Flags()
	flags.Var(addressFlag{&config.Listen}, "listen", "the address, or a multicast group to join")
	flags.BoolVar(&config.MB2U, "mb2u", false, "each packet comes wrapped in IP and UDP, as a BM-SC takes it")
	flags.DurationVar(&config.Duration, "duration", 0, "how long to listen; without it, until Ctrl-C")
	return command
}

// addLoneOutFlag has no default, because a sender and a meter often start in one folder.
func addLoneOutFlag(command *cobra.Command, dir *string) {
	command.Flags().StringVar(dir, "out", "", "also write the reports into `DIR`")
}

// addressFlag is HOST:PORT. With no host it is loopback.
type addressFlag struct{ value *netip.AddrPort }

func (a addressFlag) String() string {
	if !a.value.IsValid() {
		return ""
	}
	return a.value.String()
}

func (a addressFlag) Set(text string) error {
	if _, port, err := net.SplitHostPort(text); err != nil || port == "" {
		return errors.New("need HOST:PORT")
	}
	resolved, err := net.ResolveUDPAddr("udp", text)
	if err != nil {
		return err
	} else if resolved.IP == nil {
		resolved.IP = net.IPv4(127, 0, 0, 1)
	}
	*a.value = netip.AddrPortFrom(resolved.AddrPort().Addr().Unmap(), uint16(resolved.Port))
	return nil
}

func (addressFlag) Type() string { return "HOST:PORT" }
