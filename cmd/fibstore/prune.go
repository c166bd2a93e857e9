package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/plain"
)

func (a *app) prune() *cobra.Command {
	command := &cobra.Command{
		Use: "prune --keep N", Short: "Drop old history now",
		Long:    "Tagged and pinned versions stay usable. The space is reused; 'fibstore compact' gives it back.",
		Example: "  fibstore prune --keep 1000\n  fibstore prune --before 30d",
	}
	keep := command.Flags().Uint64("keep", 0, "keep the newest `N` versions")
	before := command.Flags().String("before", "", "drop the versions before `V`")
	command.MarkFlagsOneRequired("keep", "before")
	command.MarkFlagsMutuallyExclusive("keep", "before")
	return a.onWrite(command, func(ctx context.Context, table client.Table, w *writer, _ []string) (client.Result, error) {
		if *before == "" && *keep == 0 {
			return client.Result{}, misuse("--keep must be 1 or more")
		} else if *before == "" {
			*before = fmt.Sprint("head~", *keep-1)
		}
		w.done = func(r client.Result) string {
			return fmt.Sprintf("table %s keeps versions %d to %d, and those tagged or pinned", table.Name(), min(max(r.Target, 1), r.Version), r.Version)
		}
		return table.Prune(ctx, *before, w.Write)
	})
}

func (a *app) retention() *cobra.Command {
	command := &cobra.Command{
		Use: "retention --keep N --age DURATION", Short: "Set how much history the cluster keeps",
		Long: "A version goes once it is past either bound; 0 sets none. A new table keeps 1,000,000 versions and 90 days.\n" +
			"'fibstore tables' shows what is set.",
		Example: "  fibstore retention --keep 100000 --age 30d",
	}
	var age duration
	keep := command.Flags().Uint64("keep", 0, "keep the newest `N` versions")
	command.Flags().Var(&age, "age", "keep the versions that were the head within this time")
	return a.onWrite(require(command, "keep", "age"), func(ctx context.Context, table client.Table, w *writer, _ []string) (client.Result, error) {
		retention := client.Retention{Versions: *keep, Age: time.Duration(age)}
		w.done = func(client.Result) string {
			return fmt.Sprintf("table %s keeps %s", table.Name(), retentionText(retention))
		}
		return table.SetRetention(ctx, retention, w.Write)
	})
}

func retentionText(r client.Retention) string {
	switch {
	case r.Versions > 0 && r.Age > 0:
		return fmt.Sprintf("%s, %s", plain.Count(r.Versions, "version"), spell(r.Age))
	case r.Versions > 0:
		return plain.Count(r.Versions, "version")
	case r.Age > 0:
		return spell(r.Age)
	}
	return "everything"
}
