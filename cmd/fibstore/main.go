// Command fibstore is a node, a line card, and the operator's tool for both.
package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/plain"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

func main() {
	a := &app{out: bufio.NewWriterSize(os.Stdout, 64<<10)}
	command, err := a.root().ExecuteC()
	if flushErr := a.out.Flush(); err == nil {
		err = flushErr
	}
	if err == nil {
		return
	}
	fmt.Fprintln(os.Stderr, "fibstore:", plain.Lines(err.Error()))
	if _, misuse := errors.AsType[usageError](err); misuse || !a.running {
		fmt.Fprintf(os.Stderr, "Run '%s --help' for usage.\n", command.CommandPath())
		os.Exit(exitUsage)
	}
	if errors.Is(err, client.ErrUnavailable) {
		fmt.Fprintln(os.Stderr, "Check --server and the TLS flags, and that a majority of the nodes is running; --stale reads without one.")
	}
	os.Exit(exitFailure)
}

func (a *app) root() *cobra.Command {
	root := family("fibstore", "A versioned, replicated store for a router's forwarding tables", "fibstore demo")
	root.SilenceErrors, root.SilenceUsage = true, true
	root.Long = root.Short + ".\n\nA version V is a number, a tag, head, head~N, an RFC 3339 time, or a time ago such as 10m.\n" +
		"The exit status is 0 on success, 1 on failure and 2 on wrong usage."
	a.addFlags(root)
	cobra.EnableCommandSorting = false
	for _, group := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Run", []*cobra.Command{a.demo(), a.serve(), a.card(), a.fpm()}},
		{"Change", []*cobra.Command{a.importFile(), a.apply(), a.route(), a.group()}},
		{"Read", []*cobra.Command{a.routes(), a.lookup(), a.export(), a.build(), a.fpga(), a.stats()}},
		{"History", []*cobra.Command{a.log(), a.show(), a.diff(), a.blame(), a.watch(), a.rollback(), a.revert(), a.confirm(), a.tag(), a.pin(), a.unpin(), a.prune(), a.retention()}},
		{"Operate", []*cobra.Command{a.status(), a.cards(), a.ui(), a.xdp(), a.tables(), a.member(), a.verify(), a.backup(), a.restore(), a.recoverQuorum(), a.compact(), a.cert(), a.version()}},
	} {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title + ":"})
		for _, command := range group.commands {
			command.GroupID = group.title
			root.AddCommand(command)
		}
	}
	a.addCompletion(root)
	return root
}

// A usageError is a wrong command line.
type usageError struct{ error }

func misuse(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// verb finishes a command. Errors that come before run are of wrong usage.
func (a *app) verb(command *cobra.Command, run func(ctx context.Context, args []string) error) *cobra.Command {
	count := command.Args
	if count == nil {
		count = cobra.ExactArgs(0)
	}
	command.Args = func(command *cobra.Command, args []string) error {
		if count(command, args) != nil {
			return fmt.Errorf("wrong number of arguments; the form is: %s", command.UseLine())
		}
		return nil
	}
	command.RunE = func(command *cobra.Command, args []string) error {
		a.running = true
		for _, name := range []string{"server", "table"} { // as from an unset variable: the default is not what was meant
			if flag := command.Flags().Lookup(name); flag != nil && flag.Changed && flag.Value.String() == "" {
				return misuse("--%s is empty", name)
			}
		}
		return run(command.Context(), args)
	}
	return command
}

// family is a command that only has others under it.
func family(use, short, example string, commands ...*cobra.Command) *cobra.Command {
	command := &cobra.Command{Use: use, Short: short, Example: "  " + example, Args: cobra.ArbitraryArgs, SuggestionsMinimumDistance: 2}
	command.RunE = func(command *cobra.Command, args []string) error {
		if len(args) == 0 {
			fmt.Fprint(os.Stderr, command.UsageString(), "\n")
			return errors.New("a command is needed")
		}
		if near := command.SuggestionsFor(args[0]); len(near) > 0 {
			return fmt.Errorf("unknown command %q; did you mean %q?", args[0], near[0])
		}
		return fmt.Errorf("unknown command %q", args[0])
	}
	command.AddCommand(commands...)
	return command
}

func require(command *cobra.Command, flags ...string) *cobra.Command {
	for _, flag := range flags {
		cobra.CheckErr(command.MarkFlagRequired(flag))
	}
	return command
}

// interruptible is for work that must tidy up. A second signal ends the process at once.
func interruptible(ctx context.Context) context.Context {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx
}
