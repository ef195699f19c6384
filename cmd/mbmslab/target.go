package main

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mbmslab/mbmslab/internal/lab/serve"
	"github.com/mbmslab/mbmslab/internal/suggest"
	"github.com/mbmslab/mbmslab/internal/target"
)

// refuseEmpty keeps an unset shell variable from passing the built-in roles off as a product.
func refuseEmpty(command *cobra.Command, flags ...string) error {
	for _, name := range flags {
		if flag := command.Flags().Lookup(name); flag.Changed && flag.Value.String() == "" {
			return fmt.Errorf("--%s is empty", name)
		}
	}
	return nil
}

func kindNamed(typed string, kinds []target.Kind) (target.Kind, error) {
	var names []string
	for _, kind := range kinds {
		if names = append(names, string(kind)); strings.EqualFold(strings.ReplaceAll(typed, "-", ""), string(kind)) {
			return kind, nil
		}
	}
	return "", fmt.Errorf("the role is %q; %s", typed, suggest.Hint(typed, names))
}

func initCommand() *cobra.Command {
	var role string
	command := &cobra.Command{
		Use:     "init --role server|client|bmsc",
		Short:   "Print a commented target file for testing a product",
		Example: "  mbmslab init --role server > mine.yaml",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			kind, err := kindNamed(role, target.Kinds)
			if err != nil {
				return fmt.Errorf("--role: %w", err)
			}
			return target.WriteExample(os.Stdout, kind)
		},
	}
	command.Flags().StringVar(&role, "role", "", "the `ROLE` of the product: server, client or bmsc")
	return command
}

func serveCommand() *cobra.Command {
	var config serve.Config
	var file, listen, level, format string
	command := &cobra.Command{
		Use:   "serve server|client|bmsc|location",
		Short: "Run one built-in role as a process of its own",
		Long: `Run one built-in role as a process of its own, until it is interrupted.

It is the target file's product if that is of the same kind, and else the lab's
role beside that product. /healthz, /metrics and the control interface share one
HTTP port. Logs go to standard error.`,
		Example:   "  mbmslab serve server --target mine.yaml\n  mbmslab serve bmsc --listen 127.0.0.1:3868 --http 127.0.0.1:9090",
		ValidArgs: []string{"server", "client", "bmsc", "location"},
		RunE: func(command *cobra.Command, args []string) (err error) {
			if config.Role, err = kindNamed(strings.Join(args, " "), serve.Roles); err != nil {
				return err
			} else if config.Log, err = newLogger(level, format); err != nil {
				return err
			} else if err = refuseEmpty(command, "target", "listen", "http"); err != nil {
				return err
			}
			if config.Target = target.Defaults(); file != "" {
				if config.Target, err = target.Read(file); err != nil {
					return err
				}
			}
			if _, known := config.Target.Users[config.User]; config.User != "" && (!known || config.Role != target.Client) {
				return fmt.Errorf("--user is %q; it is for a client, and needs one of client-1 to client-%d", config.User, target.Clients)
			}
			if listen != "" {
				if config.Listen, err = listenAddress(listen, config.Target.Lab.Address); err != nil {
					return fmt.Errorf("--listen: %w", err)
				}
			}
			return serveUntilSignal(config)
		},
	}
	flags := command.Flags()
	flags.StringVar(&file, "target", "", "take addresses, users and groups from the target `FILE`")
	flags.StringVar((*string)(&config.User), "user", "", "make a client the file's user `client-N` (default client-1)")
	flags.StringVar(&listen, "listen", "", "take SIP, or MB2-C, or for a client its bearers, at `HOST:PORT`")
	flags.StringVar(&config.HTTP, "http", "", "serve HTTP at `HOST:PORT` (default: the file's control.http, or any port on loopback)")
	flags.StringVar(&level, "log-level", "info", "the least `LEVEL` to log: debug, info, warn or error")
	flags.StringVar(&format, "log-format", "json", "the `FORMAT` of the log: json or text")
	return command
}

// listenAddress takes :PORT for that port at the lab's address.
func listenAddress(text string, own netip.Addr) (netip.AddrPort, error) {
	if strings.HasPrefix(text, ":") && strings.Count(text, ":") == 1 {
		text = strings.TrimSuffix(netip.AddrPortFrom(own, 0).String(), ":0") + text
	}
	return target.ParseAddress(text, 0, own)
}

func newLogger(level, format string) (*slog.Logger, error) {
	var least slog.Level
	if least.UnmarshalText([]byte(level)) != nil {
		return nil, fmt.Errorf("--log-level is %q, need debug, info, warn or error", level)
	}
	switch options := (&slog.HandlerOptions{Level: least}); format {
	case "json":
		return slog.New(slog.NewJSONHandler(os.Stderr, options)), nil
	case "text":
		return slog.New(slog.NewTextHandler(os.Stderr, options)), nil
	}
	return nil, fmt.Errorf("--log-format is %q, need json or text", format)
}

func serveUntilSignal(config serve.Config) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	slog.SetDefault(config.Log)
	process, err := serve.Start(ctx, config)
	if err != nil {
		return exit{exitNoVerdict, err}
	}
	<-ctx.Done()
	stop() // a second signal ends it at once
	process.Close()
	return nil
}
