package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/plain"
)

func (a *app) show() *cobra.Command {
	command := &cobra.Command{
		Use: "show [V]", Short: "Describe a version, and list its changes as lines that apply reads", Args: cobra.MaximumNArgs(1),
		Example: "  fibstore show head~1",
	}
	return a.onTable(command, func(ctx context.Context, table client.Table, args []string) error {
		version, err := table.Version(ctx, a.read(strings.Join(args, "")))
		if err != nil {
			return err
		}
		if a.json { // the changes may be too many to hold
			fmt.Fprint(a.out, strings.TrimSuffix(jsonOf(version, ""), "}"), `,"changes":`)
		} else {
			a.sayVersion(version)
		}
		changes := table.Changes(ctx, a.read(strconv.FormatUint(version.Number, 10)))
		err = list(a, changes, func(change fib.Change) { a.sayChangeAndOld("", change) })
		if errors.Is(err, client.ErrNotFound) { // a tag or a pin keeps a version's content, and not its changes
			if a.warn("%v", err); a.json {
				a.say("null")
			}
			err = nil
		}
		if a.json && err == nil {
			a.say("}")
		}
		return a.markIfCutShort(err)
	})
}

func (a *app) sayVersion(v fib.Version) {
	a.say("# version  %d (%s)", v.Number, cmp.Or(v.Operation, "the empty table"))
	a.say("# time     %s", when(v.Time))
	a.say("# author   %s", v.Author)
	if v.Source != "" {
		a.say("# source   %s", v.Source)
	}
	if v.Message != "" {
		a.say("# message  %s", v.Message)
	}
	a.say("# changes  %s; %s", counted(v.Counts), plain.Count(v.Routes, "route"))
	a.say("# digest   %v", v.Digest)
	a.say("# hash     %v", v.Hash)
}
