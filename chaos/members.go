//go:build linux

package chaos

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/fault"
)

// change repeats a change of membership, which is refused while a node lags.
func (s strike) change(change func(context.Context, string) error, node *host) error {
	return s.converge("a change of "+node.Name, func(ctx context.Context) error { return change(ctx, node.Name) })
}

// joinAndLeave sometimes kills the leader in the middle of the joining.
func (s strike) joinAndLeave() error {
	spare := s.spare
	if err := errors.Join(os.RemoveAll(spare.Dir), s.serve(spare, "--join", strings.Join(s.fronts(), ","))); err != nil {
		return err
	}
	s.nodes = append(s.nodes, spare)
	if s.random.IntN(2) == 0 {
		s.sleep(time.Duration(s.random.IntN(300)) * time.Millisecond)
		s.leader.Kill()
	}
	if err := s.awaitWhole(); err != nil {
		return err
	}
	s.nodes = slices.DeleteFunc(s.nodes, func(node *host) bool { return node == spare })
	err := s.change(func(ctx context.Context, id string) error {
		if err := s.operator.RemoveMember(ctx, id); !errors.Is(err, client.ErrNotFound) {
			return err
		}
		return nil
	}, spare)
	spare.Kill()
	spare.lastWords()
	return err
}

func (s strike) demote() error {
	victim := s.anyNode()
	if err := s.change(s.operator.DemoteMember, victim); err != nil {
		return err
	}
	s.linger()
	return s.change(s.operator.PromoteMember, victim)
}

func (s strike) handOver() error {
	heir := s.followers[0]
	if err := s.change(s.operator.TransferLeadership, heir); err != nil {
		return err
	}
	if err := s.era().awaitCommits(5); err != nil {
		return err
	}
	if err := heir.Stop(); err != nil {
		return violation{processesChecker, fmt.Errorf("on SIGTERM: %w", err)}
	}
	return nil
}

// skewClock then lets another leader, with a true clock, take over.
func (s strike) skewClock() error {
	if err := s.leader.order(fault.Orders{SkewSeconds: []int{-3600, -5, 2, 5}[s.random.IntN(4)]}); err != nil {
		return err
	}
	s.linger()
	return s.change(s.operator.TransferLeadership, s.followers[0])
}
