package main

import (
	"context"
	"maps"
	"runtime"
	"slices"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/internal/node"
	"github.com/fibstore/fibstore/internal/release"
	"github.com/fibstore/fibstore/raftfsm"
	"github.com/fibstore/fibstore/snapshot"
	"github.com/fibstore/fibstore/wal"
)

var formats = map[string]int{
	"blob": blob.FormatVersion, "delta": blob.FormatVersion, "data_folder": node.FormatVersion, "database": wal.FormatVersion,
	"command": raftfsm.FormatVersion, "snapshot": snapshot.FormatVersion, "backup": snapshot.FormatVersion, "card_state": card.FormatVersion,
}

func (a *app) version() *cobra.Command {
	return a.verb(&cobra.Command{Use: "version", Short: "Show the build and its format versions", Example: "  fibstore version --json"}, func(context.Context, []string) error {
		platform := runtime.GOOS + "/" + runtime.GOARCH
		a.report(map[string]any{"version": release.Name(), "go": runtime.Version(), "platform": platform, "formats": formats, "max_format_level": raftfsm.MaxLevel}, func() {
			a.say("fibstore %s, %s, %s", release.Name(), runtime.Version(), platform)
			a.say("cluster format levels up to %d", raftfsm.MaxLevel)
			for _, name := range slices.Sorted(maps.Keys(formats)) {
				a.say("%s format %d", name, formats[name])
			}
		})
		return nil
	})
}
