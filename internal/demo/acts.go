package demo

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/lab"
	"github.com/fibstore/fibstore/internal/plain"
)

func (s *show) load(ctx context.Context) (err error) {
	start := time.Now()
	if s.good, err = s.table.Import(ctx, s.File.Edits, client.Write{Message: "the full table"}); err != nil {
		return s.File.Locate(err, 0)
	}
	committed := since(start)
	if err := s.awaitCards(ctx, s.good.Version); err != nil {
		return err
	}
	s.say("load", "version %d: committed as a whole in %v, live on every card in %v", s.good.Version, committed, since(start))
	var small, fast bytes.Buffer
	_, smallErr := s.table.Export(ctx, &small, blob.DAG, client.Read{})
	_, fastErr := s.table.Export(ctx, &fast, blob.Wide, client.Read{})
	s.say("", "it takes %s on the wire, and %s in the layout that cards look up in", plain.Size(small.Len()), plain.Size(fast.Len()))
	return errors.Join(smallErr, fastErr)
}

// divert returns an edit that is sure to change a prefix.
func (s *show) divert(prefix netip.Prefix) fib.Edit {
	if s.expected.get(prefix) == fib.Blackhole() {
		return fib.Edit{Prefix: prefix, Action: fib.Unreachable()}
	}
	return fib.Edit{Prefix: prefix, Action: fib.Blackhole()}
}

func (s *show) commit(ctx context.Context, w client.Write, edits ...fib.Edit) (client.Result, error) {
	for _, edit := range edits {
		s.expected.changed[edit.Prefix] = edit.Action
	}
	return s.table.Apply(ctx, edits, w)
}

func (s *show) sentBytes() (sent uint64) {
	for _, n := range s.lab.Nodes {
		sent += n.Server.Fed().Bytes
	}
	return sent
}

func (s *show) change(ctx context.Context) error {
	edit := s.divert(s.expected.prefixes[len(s.expected.prefixes)/2])
	before, start := s.sentBytes(), time.Now()
	result, err := s.commit(ctx, client.Write{Message: "one route", WaitCards: patience}, edit)
	if err != nil {
		return err
	}
	s.say("change", "version %d: '%v' is live on %s in %v, by a delta of %s", result.Version, edit,
		plain.Count(result.Cards, "card"), since(start), plain.Size((s.sentBytes()-before)/uint64(max(result.Cards, 1))))
	return nil
}

func (s *show) failLeader(ctx context.Context) error {
	if err := lab.Until(ctx, "a leader", func() bool { s.failed = s.lab.Leader(); return s.failed != nil }); err != nil {
		return err
	}
	start := time.Now()
	if err := s.failed.Stop(); err != nil {
		return err
	}
	result, err := s.commit(ctx, client.Write{Message: "during the failure"}, s.divert(s.expected.prefixes[0]))
	if err != nil {
		return err
	}
	gap := since(start)
	status, err := s.client.Status(ctx, client.Read{})
	if err != nil {
		return err
	}
	s.say("failure", "leader %s is cut off without warning; %s takes over, and version %d commits after %v", s.failed.Config.ID, status.Leader, result.Version, gap)
	return s.awaitCards(ctx, result.Version)
}

func (s *show) blunder(ctx context.Context) error {
	const oneIn = 10
	var edits []fib.Edit
	for i := 0; i < len(s.expected.prefixes); i += oneIn {
		edits = append(edits, s.divert(s.expected.prefixes[i]))
	}
	start := time.Now()
	result, err := s.commit(ctx, client.Write{Message: "a bad filter"}, edits...)
	if err == nil {
		err = s.awaitCards(ctx, result.Version)
	}
	if err == nil {
		s.say("outage", "version %d: a bad filter drops the traffic of %s, on every card in %v", result.Version, plain.Count(len(edits), "route"), since(start))
	}
	return err
}

func (s *show) rollBack(ctx context.Context) error {
	start := time.Now()
	result, err := s.table.Rollback(ctx, fmt.Sprint(s.good.Version), client.Write{Message: "back to the good table"})
	if err == nil {
		err = s.awaitCards(ctx, result.Version)
	}
	if err != nil {
		return err
	}
	if clear(s.expected.changed); result.Digest != s.good.Digest {
		return fmt.Errorf("the rollback gave digest %v, not %v", result.Digest, s.good.Digest)
	}
	s.say("rollback", "version %d has the digest of version %d again (%s), live on every card in %v", result.Version, s.good.Version, result.Digest.Short(), since(start))
	return nil
}

func (s *show) heal(ctx context.Context) error {
	start := time.Now()
	if err := s.failed.Start(); err != nil {
		return err
	}
	if err := lab.Until(ctx, "the node to catch up", s.failed.Ready); err != nil {
		return err
	}
	s.say("restart", "%s is back and caught up in %v", s.failed.Config.ID, since(start))
	start = time.Now()
	found, err := s.client.Verify(ctx)
	if err == nil && len(found.Problems) > 0 {
		err = errors.New(strings.Join(found.Problems, "\n"))
	}
	if err == nil {
		s.say("verify", "the hash chains and digests of %s and %s agree, recomputed in %v", plain.Count(found.Replicas, "replica"), plain.Count(found.Cards, "card"), since(start))
	}
	return err
}
