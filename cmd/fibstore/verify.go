package main

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/node"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/internal/plain"
	"github.com/fibstore/fibstore/raftfsm"
)

func (a *app) verify() *cobra.Command {
	command := &cobra.Command{
		Use: "verify", Short: "Check the hash chains and digests of all replicas and cards, or of a stopped node",
		Long: "It prints each table's chain head. Keep that, and give it to --head later: it matches only if\n" +
			"no version up to it was rewritten. Tag the version, so that pruning spares it.",
		Example: "  fibstore verify\n  fibstore verify --head main:42:5f1c...\n  fibstore verify --data /var/lib/fibstore/node",
	}
	dir := command.Flags().String("data", "", "check the stopped node in `DIR`")
	texts := command.Flags().StringArray("head", nil, "also check a chain head from before, as `TABLE:VERSION:HASH`")
	return a.verb(command, func(ctx context.Context, _ []string) error {
		heads, err := parseHeads(*texts)
		if err != nil {
			return err
		}
		verify := a.verifyCluster
		if command.Flags().Changed("data") {
			verify = func(ctx context.Context) (client.Verification, versionReader, error) { return verifyFolder(ctx, *dir) }
		}
		found, read, err := verify(ctx)
		if err != nil {
			return err
		}
		for _, head := range heads {
			if version, err := read(head.Table, head.Version); err != nil {
				found.Problems = append(found.Problems, fmt.Sprintf("head %s cannot be checked: %v", headText(head), err))
			} else if version.Hash != head.Hash {
				found.Problems = append(found.Problems, fmt.Sprintf("head %s does not match: that version has hash %v", headText(head), version.Hash))
			}
		}
		a.report(found, func() { a.sayVerification(found, len(heads)) })
		if len(found.Problems) > 0 {
			return fmt.Errorf("verification found %s:\n%s", plain.Count(len(found.Problems), "problem"), strings.Join(found.Problems, "\n"))
		}
		return nil
	})
}

type versionReader func(table string, number uint64) (fib.Version, error)

func (a *app) verifyCluster(ctx context.Context) (client.Verification, versionReader, error) {
	c, err := a.dial(pki.Node)
	if err != nil {
		return client.Verification{}, nil, err
	}
	found, err := c.Verify(ctx)
	return found, func(table string, number uint64) (fib.Version, error) {
		return c.Table(table).Version(ctx, client.Read{At: strconv.FormatUint(number, 10)})
	}, err
}

func verifyFolder(ctx context.Context, dir string) (client.Verification, versionReader, error) {
	states, err := node.VerifyFolder(ctx, dir)
	found := client.Verification{Tables: chainsOf(states), Replicas: 1, Problems: []string{}, Notes: []string{}}
	return found, func(table string, number uint64) (fib.Version, error) { return node.StoredVersion(dir, table, number) }, err
}

func chainsOf(states []raftfsm.State) []client.Chain {
	chains := []client.Chain{}
	for _, state := range states {
		chains = append(chains, client.Chain{Table: state.Name, Version: state.Head.Number, Hash: state.Head.Hash, Oldest: state.First()})
	}
	return chains
}

func (a *app) sayVerification(found client.Verification, heads int) {
	for _, chain := range found.Tables {
		a.say("table %s: versions %d to %d, head %s", chain.Table, chain.Oldest, chain.Version, headText(chain))
	}
	for _, note := range found.Notes {
		a.warn("%s", note)
	}
	if len(found.Problems) > 0 {
		return
	}
	if a.say("ok: %s and %s are sound", plain.Count(found.Replicas, "replica"), plain.Count(found.Cards, "card")); heads > 0 {
		a.say("ok: the chain passes through %s", plain.Count(heads, "earlier head"))
	}
}

func headText(chain client.Chain) string {
	return fmt.Sprintf("%s:%d:%v", chain.Table, chain.Version, chain.Hash)
}

func parseHeads(texts []string) (heads []client.Chain, err error) {
	for _, text := range texts {
		var head client.Chain
		parts := strings.Split(text, ":")
		if last := len(parts) - 1; last >= 2 && head.Hash.UnmarshalText([]byte(parts[last])) == nil {
			head.Table = strings.Join(parts[:last-1], ":")
			head.Version, err = strconv.ParseUint(parts[last-1], 10, 64)
		}
		if head.Table == "" || err != nil {
			return nil, misuse("--head %.120q must be TABLE:VERSION:HASH, as verify prints it", text)
		}
		heads = append(heads, head)
	}
	return heads, nil
}
