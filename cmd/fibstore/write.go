package main

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/plain"
	"github.com/fibstore/fibstore/pdag"
)

// A writer is one command's write: its options, and then its report.
type writer struct {
	*app
	client.Write
	// done, unless nil, words the result of a write that makes no version.
	done    func(client.Result) string
	changes []fib.Change // of a dry run with --json
	// versions counts those made by apply --batch.
	versions int
}

// onWrite is verb for a command that writes. It gives each the same flags and report.
func (a *app) onWrite(command *cobra.Command, write func(context.Context, client.Table, *writer, []string) (client.Result, error)) *cobra.Command {
	w, flags := &writer{app: a}, command.Flags()
	flags.StringVarP(&w.Message, "message", "m", "", "say why, for the log")
	flags.StringVar(&a.author, "author", "", "the `NAME` in the log, without TLS (default $FIBSTORE_AUTHOR, or the login)")
	ifVersion := flags.Uint64("if-version", 0, "refuse unless the head is version `N`")
	dryRun := flags.Bool("dry-run", false, "print the changes, and make none")
	flags.Var((*duration)(&w.ConfirmWithin), "confirm-within", "revert the commit unless 'fibstore confirm' comes in this time")
	waitCards := flags.Bool("wait-cards", false, "return when the connected cards forward on the result")
	waitTimeout := duration(10 * time.Second)
	flags.Var(&waitTimeout, "wait-timeout", "how long --wait-cards waits")
	return a.onTable(command, func(ctx context.Context, table client.Table, args []string) error {
		if flags.Changed("confirm-within") && w.ConfirmWithin == 0 || waitTimeout == 0 {
			return misuse("--confirm-within and --wait-timeout must be above zero")
		}
		if flags.Changed("if-version") {
			w.IfVersion = ifVersion
		}
		if *waitCards {
			w.WaitCards = time.Duration(waitTimeout)
		}
		if *dryRun {
			w.DryRun = w.preview
		}
		result, err := write(ctx, table, w, args)
		if err == nil || errors.Is(err, client.ErrCardsBehind) {
			w.reportResult(result)
		}
		return err
	})
}

func (w *writer) preview(change fib.Change) {
	if w.json {
		w.changes = append(w.changes, change)
	} else {
		w.sayChange(change)
	}
}

func (w *writer) reportResult(result client.Result) {
	w.report(struct {
		client.Result
		Versions int          `json:"versions,omitzero"`
		DryRun   bool         `json:"dry_run,omitzero"`
		Changes  []fib.Change `json:"changes,omitzero"`
	}{result, w.versions, w.DryRun != nil, w.changes}, func() { w.sayResult(result) })
	if result.Hazard != "" {
		w.warn("%s", result.Hazard)
	}
	if result.Pinned != 0 && w.done == nil {
		w.warn("table %s is pinned at version %d: the cards will not see this write until 'fibstore unpin'", w.tableName, result.Pinned)
	}
	if !result.ConfirmBy.IsZero() && w.DryRun == nil {
		w.note("version %d is reverted at %s unless you run 'fibstore confirm'", result.Version, roughlyWhen(result.ConfirmBy))
	}
	if len(result.SilentNodes) > 0 {
		w.warn("no answer from %s: any cards there were not waited for", strings.Join(result.SilentNodes, ", "))
	}
}

func (w *writer) sayResult(result client.Result) {
	switch {
	case w.DryRun != nil && w.done != nil:
		w.note("dry run, nothing written; otherwise: %s", w.done(result))
		return
	case w.DryRun != nil:
		w.note("dry run, nothing written: %s", counted(result.Counts))
		return
	case w.done != nil:
		w.say("%s", w.done(result))
	case result.Total() == 0:
		w.say("no change: table %s stays at version %d", w.tableName, result.Version)
	case w.versions > 1:
		w.say("version %d, the last of %d: %s; %s, digest %s", result.Version, w.versions, counted(result.Counts), plain.Count(result.Routes, "route"), result.Digest.Short())
	default:
		w.say("version %d: %s; %s, digest %s", result.Version, counted(result.Counts), plain.Count(result.Routes, "route"), result.Digest.Short())
	}
	if w.WaitCards > 0 {
		w.say("live on %s", plain.Count(result.Cards, "card"))
	}
}

// addBarrier returns a function that gives nil unless the flag is set.
func addBarrier(command *cobra.Command) func() *int {
	barrier := command.Flags().Int("barrier", pdag.DefaultBarrier, "the depth `λ` at which folding starts; it is fixed when a table is created")
	return func() *int {
		if command.Flags().Changed("barrier") {
			return barrier
		}
		return nil
	}
}

// showProgress draws no bar over a dry run's output.
func (w *writer) showProgress(edits int) *progressbar.ProgressBar {
	bar := progress("sending", int64(edits))
	if w.DryRun == nil {
		w.Progress = func(sent int) { _ = bar.Set(min(sent, edits-1)) } // it stays up while the commit runs
	}
	return bar
}
