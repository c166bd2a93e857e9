package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/routefile"
)

func (a *app) apply() *cobra.Command {
	command := &cobra.Command{
		Use: "apply FILE", Short: "Apply change lines as one version, or one for every N", Args: cobra.ExactArgs(1),
		Long:    "A change line is 'add ROUTE', 'replace ROUTE', 'del PREFIX', 'group set NAME NEXTHOPS' or 'group del NAME'.\nBGP updates, as MRT or from bgpdump -m, make a version for each second in which they came.\nThe whole file is checked before anything is written.",
		Example: "  fibstore apply changes.txt -m 'move to the new uplink'\n  fibstore apply updates.txt.gz --batch 1000\n  fibstore apply updates.mrt.gz --peer AS64500",
	}
	in, barrier := a.addInput(command), addBarrier(command)
	batch := command.Flags().Int("batch", 0, "make a version for every `N` changes")
	return a.onWrite(command, func(ctx context.Context, table client.Table, w *writer, args []string) (client.Result, error) {
		if command.Flags().Changed("batch") && *batch < 1 {
			return client.Result{}, misuse("--batch must be 1 or more")
		}
		if *batch > 0 && w.ConfirmWithin != 0 {
			return client.Result{}, misuse("--confirm-within guards one version, and --batch makes many")
		}
		file, err := in.changes(args[0])
		if err != nil {
			return client.Result{}, err
		}
		w.Barrier = barrier()
		defer endProgress(w.showProgress(len(file.Edits)))
		if steps := w.divide(file, *batch); len(steps) > 1 && w.DryRun == nil {
			return w.applyBatches(interruptible(ctx), table, file, steps)
		}
		result, err := table.Apply(interruptible(ctx), file.Edits, w.Write)
		return result, file.Locate(err, 0)
	})
}

// divide says which of a file's edits make each version, if they are to make several.
func (w *writer) divide(file *routefile.File, batch int) (steps []routefile.Step) {
	if batch == 0 && w.ConfirmWithin == 0 {
		return file.Steps
	}
	for done := 0; batch > 0 && done < len(file.Edits); done += batch {
		steps = append(steps, routefile.Step{End: done + min(batch, len(file.Edits)-done)})
	}
	return steps
}

// applyBatches returns the last result, with the counts of all.
func (w *writer) applyBatches(ctx context.Context, table client.Table, file *routefile.File, steps []routefile.Step) (total client.Result, err error) {
	if err := w.rehearse(ctx, table, file); err != nil {
		return total, err
	}
	each := w.Write
	each.Progress, each.WaitCards = nil, 0
	done := 0
	for _, step := range steps {
		if step.End == len(file.Edits) {
			each.WaitCards = w.WaitCards
		}
		if w.Message == "" && !step.Time.IsZero() {
			each.Message = "BGP updates of " + step.Time.Format(time.RFC3339)
		}
		result, err := table.Apply(ctx, file.Edits[done:step.End], each)
		if err != nil && !errors.Is(err, client.ErrCardsBehind) {
			if done > 0 {
				return total, fmt.Errorf("%w\nthe first %d changes are applied, up to version %d", file.Locate(err, done), done, total.Version)
			}
			return total, file.Locate(err, done)
		}
		if result.Total() > 0 {
			w.versions++
		}
		result.Counts = fib.Counts{Added: total.Added + result.Added, Changed: total.Changed + result.Changed, Removed: total.Removed + result.Removed}
		if total = result; err != nil {
			return total, err
		}
		if each.IfVersion != nil { // nobody else may write in between, either
			each.IfVersion = &result.Version
		}
		done = step.End
		w.Progress(done)
	}
	return total, nil
}

// rehearse finds, before the first batch, a refusal that a later one would meet.
func (w *writer) rehearse(ctx context.Context, table client.Table, file *routefile.File) error {
	var edits []fib.Edit
	if slices.ContainsFunc(file.Edits, func(e fib.Edit) bool { return e.Op == fib.Add || e.Group != "" || e.Action.Group() != "" }) {
		edits = file.Edits
	} else if w.WaitCards == 0 {
		return nil
	}
	trial := w.Write
	trial.DryRun, trial.Progress = func(fib.Change) {}, nil
	result, err := table.Apply(ctx, edits, trial)
	if err == nil && result.Pinned != 0 && w.WaitCards > 0 {
		err = fmt.Errorf("table %s is pinned at version %d, so --wait-cards would wait in vain; nothing was written", table.Name(), result.Pinned)
	}
	return file.Locate(err, 0)
}
