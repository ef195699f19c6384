package main

import (
	"errors"
	"fmt"
	"runtime"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/mbmslab/mbmslab/internal/fault"
	"github.com/mbmslab/mbmslab/internal/suggest"
	"github.com/mbmslab/mbmslab/reports"
	"github.com/mbmslab/mbmslab/suites"
)

// This file is what helps at the command line: suggestions, completion and the version.

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version", Example: "  mbmslab version", Args: cobra.NoArgs,
		Run: func(*cobra.Command, []string) {
			fmt.Printf("mbmslab %s (%s, %s/%s)\n", reports.New("").Tool.Version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
		},
	}
}

// group returns a command that only has others below it.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	var names, examples []string
	for _, c := range commands {
		first, _, _ := strings.Cut(c.Example, "\n")
		names, examples = append(names, c.Name()), append(examples, first)
	}
	command := &cobra.Command{Use: name, Short: short, Example: strings.Join(examples, "\n"), RunE: func(_ *cobra.Command, args []string) error {
		if len(args) == 0 {
			return fmt.Errorf("%s needs %s", name, strings.Join(names, " or "))
		}
		return fmt.Errorf("%s has no command %q; %s", name, args[0], suggest.Hint(args[0], names))
	}}
	command.AddCommand(commands...)
	return command
}

func suggestFlag(command *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	var names []string
	command.Flags().VisitAll(func(f *pflag.Flag) { names = append(names, f.Name) })
	typed := unknown.GetSpecifiedName()
	if letters := unknown.GetSpecifiedShortnames(); letters != "" { // one dash, as in Go's own programs
		typed, _, _ = strings.Cut(letters, "=")
	}
	if nearest := suggest.Nearest(typed, names); nearest != "" {
		return fmt.Errorf("%w; did you mean --%s?", err, nearest)
	}
	return err
}

// completePatterns offers procedures, and their IDs once one is typed.
func completePatterns(_ *cobra.Command, _ []string, typed string) (words []cobra.Completion, _ cobra.ShellCompDirective) {
	checks, _ := suites.List()
	for _, c := range checks {
		procedure, _, _ := strings.Cut(c.ID, "/")
		switch {
		case strings.HasPrefix(typed, procedure) && strings.HasPrefix(c.ID, typed):
			words = append(words, cobra.CompletionWithDesc(c.ID, c.Title))
		case strings.HasPrefix(procedure, typed) && (words == nil || words[len(words)-1] != procedure):
			words = append(words, procedure)
		}
	}
	return words, cobra.ShellCompDirectiveNoFileComp
}

// completeValues gives each flag below a command the values that it takes.
func completeValues(command *cobra.Command) {
	var faults []string
	if command.Flags().Lookup("fault") != nil {
		for _, f := range fault.All() {
			faults = append(faults, cobra.CompletionWithDesc(f.Name, f.Description))
		}
	}
	for flag, values := range map[string][]string{
		"fault": faults, "role": {"server", "client", "bmsc"}, "profile": {"voice", "video", "mixed"}, "packing": {"bandwidth-efficient", "octet-aligned"},
		"offload": {"on", "off"}, "rate": {"realtime", "max"}, "log-level": {"debug", "info", "warn", "error"}, "log-format": {"json", "text"},
	} {
		_ = command.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)) // most commands lack most
	}
	for _, below := range command.Commands() {
		completeValues(below)
	}
}
