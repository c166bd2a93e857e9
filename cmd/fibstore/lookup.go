package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/pki"
	"github.com/fibstore/fibstore/internal/transport"
)

// A resolver answers a batch of addresses.
type resolver func(context.Context, []netip.Addr) ([]client.Answer, error)

type answer struct {
	Address netip.Addr `json:"address"`
	client.Answer
}

func (a *app) lookup() *cobra.Command {
	command := &cobra.Command{
		Use: "lookup ADDR...|-", Short: "Say where addresses go, in the cluster, a blob or a card", Args: cobra.MinimumNArgs(1),
		Example: "  fibstore lookup 198.51.100.7 --at 2026-05-11T03:12:00Z --explain\n  fibstore lookup - --card 127.0.0.1:7430 < addresses.txt",
	}
	at, flags := addAt(command), command.Flags()
	blobFile := flags.String("blob", "", "look in a blob `FILE`, with no server")
	card := flags.String("card", "", "ask the card at `HOST:PORT`")
	explain := flags.Bool("explain", false, "add the matching prefix and the version that set it")
	command.MarkFlagsMutuallyExclusive("at", "blob", "card")
	command.MarkFlagsMutuallyExclusive("explain", "blob", "card")
	return a.verb(command, func(ctx context.Context, args []string) (err error) {
		var resolve resolver
		switch {
		case len(args) > 1 && slices.Contains(args, "-"), args[0] == "-" && *blobFile == "-":
			return misuse("give addresses, or else - alone to read them from standard input")
		case flags.Changed("table") && (flags.Changed("blob") || flags.Changed("card")):
			return misuse("a blob or a card holds one table, so --table cannot pick another")
		case flags.Changed("blob"):
			resolve, err = blobResolver(*blobFile)
		case flags.Changed("card"):
			resolve, err = a.cardResolver(*card)
		default:
			resolve, err = a.clusterResolver(*at, *explain)
		}
		if err != nil {
			return err
		}
		return list(a, a.answers(ctx, args, resolve), a.sayAnswer)
	})
}

func (a *app) sayAnswer(found answer) {
	if found.Version == 0 {
		a.say("%v %v", found.Address, found.Action)
		return
	}
	line := fmt.Sprintf("%v %v  # %v, %s", found.Address, found.Action, found.Prefix, originText(found.Origin))
	if !found.NextHops.IsZero() {
		line += fmt.Sprintf("; the group goes %v", found.NextHops)
	}
	a.say("%s", line)
}

func (a *app) clusterResolver(at string, explain bool) (resolver, error) {
	c, err := a.dial(pki.Node)
	return func(ctx context.Context, addrs []netip.Addr) ([]client.Answer, error) {
		lookup := c.Table(a.tableName).Lookup
		if explain {
			lookup = c.Table(a.tableName).Explain
		}
		version, answers, err := lookup(ctx, addrs, a.read(at))
		if at != "" { // "10m" must not drift while the input lasts
			at = strconv.FormatUint(version, 10)
		}
		return answers, err
	}, err
}

func (a *app) cardResolver(address string) (resolver, error) {
	const startUp, retryEvery = 2 * time.Second, 25 * time.Millisecond
	if err := transport.CheckAddress(address); err != nil {
		return nil, misuse("--card: %w", err)
	}
	c, err := a.dial(pki.Card)
	return func(ctx context.Context, addrs []netip.Addr) ([]client.Answer, error) {
		deadline := time.Now().Add(cmp.Or(a.timeout, startUp))
		_, actions, err := c.LookupOnCard(ctx, address, addrs)
		for errors.Is(err, client.ErrUnavailable) { // it may be starting
			if time.Sleep(retryEvery); time.Now().After(deadline) {
				return nil, errors.New(err.Error()) // advice about the cluster would mislead
			}
			_, actions, err = c.LookupOnCard(ctx, address, addrs)
		}
		answers := make([]client.Answer, len(actions))
		for i, action := range actions {
			answers[i].Action = action
		}
		return answers, err
	}, err
}

func blobResolver(path string) (resolver, error) {
	opened, err := readBlob(path)
	return func(_ context.Context, addrs []netip.Addr) ([]client.Answer, error) {
		answers := make([]client.Answer, len(addrs))
		for i, addr := range addrs {
			answers[i].Action, _ = opened.Lookup(addr)
		}
		return answers, nil
	}, err
}
