package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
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

func readBlob(path string) (*blob.Blob, error) {
	const maxBlob = 2 << 30
	return readFile(path, func(r io.Reader, name string) (*blob.Blob, error) {
		data, err := io.ReadAll(io.LimitReader(r, maxBlob)) // a longer one fails its checks
		if err != nil {
			return nil, err
		}
		opened, err := blob.Open(data)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		return opened, nil
	})
}

func (a *app) answers(ctx context.Context, args []string, resolve resolver) iter.Seq2[answer, error] {
	return func(yield func(answer, error) bool) {
		err := eachAddressBatch(args, func(addrs []netip.Addr) error {
			answers, err := resolve(ctx, addrs)
			if err != nil {
				return err
			}
			for i, found := range answers {
				yield(answer{addrs[i], found}, nil) // list stops only for an error
			}
			return a.out.Flush()
		})
		if err != nil {
			yield(answer{}, err)
		}
	}
}

// eachAddressBatch takes what standard input has so far, so that a program can ask and wait.
func eachAddressBatch(args []string, take func([]netip.Addr) error) error {
	var addrs []netip.Addr
	parse := func(words []string) error {
		for _, word := range words {
			addr, err := fib.ParseAddr(word)
			if addrs = append(addrs, addr); err != nil {
				return err
			}
		}
		return nil
	}
	if args[0] != "-" {
		if err := parse(args); err != nil {
			return err
		}
		return take(addrs)
	}
	in := bufio.NewReaderSize(os.Stdin, 256<<10)
	for number := 1; ; number++ {
		line, readErr := in.ReadSlice('\n')
		if readErr != nil && !errors.Is(readErr, io.EOF) {
			return fmt.Errorf("stdin:%d: %w", number, readErr)
		}
		text, _, _ := strings.Cut(strings.TrimPrefix(string(line), "\ufeff"), "#")
		if err := parse(strings.Fields(text)); err != nil {
			return fmt.Errorf("stdin:%d: %w", number, err)
		}
		if waiting, _ := in.Peek(in.Buffered()); len(addrs) >= api.MaxAddresses || len(addrs) > 0 && !slices.Contains(waiting, '\n') {
			if err := take(addrs); err != nil {
				return err
			}
			addrs = addrs[:0]
		}
		if readErr != nil {
			return nil
		}
	}
}
