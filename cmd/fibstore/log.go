package main

import (
	"context"
	"fmt"
	"iter"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
)

func (a *app) log() *cobra.Command {
	command := &cobra.Command{
		Use: "log [PREFIX]", Short: "List versions and audit events, newest first", Args: cobra.MaximumNArgs(1),
		Long: "With PREFIX, list only the versions that changed exactly that prefix.\n" +
			"With --json, each version holds the events from while it was the head; --events lists them by themselves.",
		Example: "  fibstore log -n 10\n  fibstore log 198.51.100.0/24 --since 2h\n  fibstore log --events --author noc",
	}
	var filter client.Filter
	flags := command.Flags()
	flags.StringVar(&filter.Author, "author", "", "only what `NAME` did")
	flags.StringVar(&filter.Group, "group", "", "only the versions that changed the group `NAME`")
	flags.StringVar(&filter.Since, "since", "", "from version or time `V` on")
	flags.StringVar(&filter.Until, "until", "", "up to version or time `V`")
	flags.IntVarP(&filter.Limit, "limit", "n", 0, "list at most `N`")
	eventsOnly := flags.Bool("events", false, "list only tags, pins, confirms, expiries, prunes and changes of retention")
	return a.onTable(command, func(ctx context.Context, table client.Table, args []string) (err error) {
		if filter.Prefix, err = optionalPrefix(args); err != nil {
			return err
		}
		filter.Stale = a.stale
		narrow := len(args) > 0 || filter.Group != ""
		switch {
		case filter.Limit < 0 || *eventsOnly && narrow:
			return misuse("--limit cannot be negative, and --events takes no prefix or group")
		case *eventsOnly:
			return list(a, table.Events(ctx, filter), a.sayEvent)
		case narrow:
			return list(a, table.Log(ctx, filter), a.sayEntry)
		}
		return a.sayHistory(ctx, table, filter)
	})
}

// A chapter is a version, and the events from while it was the head.
type chapter struct {
	client.Entry
	Events []fib.Event `json:"events,omitzero"`
}

func (a *app) sayHistory(ctx context.Context, table client.Table, filter client.Filter) error {
	unlimited := filter
	unlimited.Limit = 0
	pull, stop := iter.Pull2(table.Events(ctx, unlimited))
	defer stop()
	event, eventErr, more := pull()
	// eventsSince takes the events from while that version or a later one was the head.
	eventsSince := func(version uint64, use func()) error {
		for ; more && eventErr == nil && event.Head >= version; event, eventErr, more = pull() {
			use()
		}
		return eventErr
	}
	listed := 0
	err := list(a, iter.Seq2[chapter, error](func(yield func(chapter, error) bool) {
		for entry, err := range table.Log(ctx, filter) {
			next := chapter{Entry: entry}
			if err == nil {
				err = eventsSince(entry.Number, func() {
					if !a.json {
						a.sayEvent(event)
					} else if event.Head == entry.Number {
						next.Events = append(next.Events, event)
					}
				})
			}
			if listed++; !yield(next, err) {
				return
			}
		}
	}), func(c chapter) { a.sayEntry(c.Entry) })
	if err == nil && !a.json && (filter.Limit == 0 || listed < filter.Limit) {
		err = eventsSince(0, func() { a.sayEvent(event) })
	}
	return err
}

func (a *app) sayEntry(entry client.Entry) {
	what := fmt.Sprintf("%s +%d ~%d -%d", entry.Operation, entry.Added, entry.Changed, entry.Removed)
	a.sayLogLine(fmt.Sprint(entry.Number), when(entry.Time), entry.Author, what, entry.Message)
	if entry.Change != (fib.Change{}) {
		a.sayChangeAndOld("        ", entry.Change)
	}
}

func (a *app) sayEvent(event fib.Event) {
	what := strings.TrimSpace(event.Kind + " " + event.Detail)
	if event.Kind == "prune" {
		what += fmt.Sprintf(" (before version %d)", event.Version)
	} else if event.Version != 0 {
		what += fmt.Sprintf(" (version %d)", event.Version)
	}
	a.sayLogLine("-", when(event.Time), event.Author, what, event.Message)
}

func (a *app) sayLogLine(version, time, author, what, message string) {
	a.say("%s", strings.TrimRight(fmt.Sprintf("%-7s %s  %-10s  %-24s  %s", version, time, author, what, message), " "))
}
