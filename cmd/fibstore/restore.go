package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/internal/node"
	"github.com/fibstore/fibstore/internal/plain"
	"github.com/fibstore/fibstore/raftfsm"
)

func (a *app) restore() *cobra.Command {
	command := &cobra.Command{
		Use: "restore FILE --data DIR", Short: "Make a new cluster's first node from a backup", Args: cobra.ExactArgs(1),
		Long:    "The backup is verified first, and DIR must be empty. The cluster keeps its id and starts a new epoch, on which the cards resync.",
		Example: "  fibstore restore fibstore.bak --data n1\n  fibstore serve --data n1",
	}
	dir := command.Flags().String("data", "", "the new node's folder, `DIR`")
	return a.verb(require(command, "data"), func(ctx context.Context, args []string) error {
		states, err := readFile(args[0], func(r io.Reader, name string) ([]raftfsm.State, error) {
			states, err := node.Restore(ctx, r, *dir)
			if err != nil {
				err = fmt.Errorf("restoring %s: %w", name, err)
			}
			return states, err
		})
		if err == nil {
			a.reportRebirth(*dir, states)
		}
		return err
	})
}

func (a *app) recoverQuorum() *cobra.Command {
	command := &cobra.Command{
		Use: "recover --data DIR --force", Short: "Make a stopped survivor a new cluster's first node, when the quorum is lost for good",
		Long: "Stop every old node first, and pick the survivor with the highest APPLIED in 'fibstore status --stale'.\n" +
			"Commits that only the lost nodes had are gone. The cluster starts a new epoch, on which the cards resync.",
		Example: "  fibstore recover --data n1 --force\n  fibstore serve --data n1",
	}
	dir := command.Flags().String("data", "", "the survivor's folder, `DIR`")
	force := command.Flags().Bool("force", false, "accept that the other members are dropped, with what only they hold")
	return a.verb(require(command, "data"), func(ctx context.Context, _ []string) error {
		if !*force {
			return misuse("recovery drops all other members, and any commits that only they hold; give --force if that is meant")
		}
		states, err := node.Recover(ctx, *dir)
		if err == nil {
			a.reportRebirth(*dir, states)
		}
		return err
	})
}

func (a *app) reportRebirth(dir string, states []raftfsm.State) {
	a.report(map[string]any{"data": dir, "tables": chainsOf(states)}, func() {
		for _, state := range states {
			a.say("table %s: version %d, %s, digest %s", state.Name, state.Head.Number, plain.Count(state.Head.Routes, "route"), state.Head.Digest.Short())
		}
	})
	a.note("Start this node with 'fibstore serve --data %s', and the others with empty folders and --join.", dir)
}
