package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
)

func (a *app) watch() *cobra.Command {
	command := &cobra.Command{
		Use: "watch", Short: "Print each new version and its changes, until interrupted",
		Long:    "It misses and repeats nothing when a node fails. With --json, each version is one line.",
		Example: "  fibstore watch\n  fibstore watch --after 10m --json",
	}
	after := command.Flags().String("after", "", "start after version `V` instead of the head")
	limit := command.Flags().UintP("limit", "n", 0, "exit after `N` versions")
	return a.onTable(command, func(ctx context.Context, table client.Table, _ []string) error {
		ctx = interruptible(ctx)
		changes, versions := 0, uint(0)
		for entry, err := range table.Watch(ctx, *after) {
			if ctx.Err() != nil && changes == 0 {
				break
			} else if err != nil {
				return err
			}
			changes++
			if a.sayWatched(entry, changes); changes < entry.Total() {
				continue
			}
			if changes, versions = 0, versions+1; a.out.Flush() != nil || versions == *limit {
				break // main reports a failed flush
			}
		}
		return nil
	})
}

// sayWatched prints a version's nth change.
func (a *app) sayWatched(entry client.Entry, nth int) {
	if !a.json {
		if nth == 1 {
			a.say("# %s", originText(client.Origin{
				Record: fib.Record{Version: entry.Number, Source: entry.Source}, Time: entry.Time, Author: entry.Author, Message: entry.Message,
			}))
		}
		a.sayChange(entry.Change)
		return
	}
	before := ","
	if nth == 1 {
		before = strings.TrimSuffix(jsonOf(entry.Version, ""), "}") + `,"changes":[`
	}
	if fmt.Fprint(a.out, before, jsonOf(entry.Change, "")); nth == entry.Total() {
		a.say("]}")
	}
}
