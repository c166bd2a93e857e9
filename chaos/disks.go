//go:build linux

package chaos

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/internal/fault"
)

// hitBound is how long a fault waits for the step that it is to hit.
const hitBound = 30 * time.Second

// fallBehind cuts a node off until the others have trimmed the entries that it needs.
func (s strike) fallBehind(victim *host) error {
	s.network.Set(isolate([]*host{victim}))
	// The others take their snapshots at about the same time, so one stands for all.
	witness := s.nodes[(slices.Index(s.nodes, victim)+1)%len(s.nodes)]
	taken := map[string]bool{}
	return s.hurried(func(context.Context) error {
		present, _ := filepath.Glob(filepath.Join(witness.Dir, "snapshots", "*[0-9]")) // the pattern is our own
		for _, path := range present {
			taken[path] = true
		}
		if len(taken) < 3 {
			return fmt.Errorf("%w: %s took too few snapshots", errMissed, witness.Name)
		}
		return nil
	})
}

// hurried has the clients work without rest while it waits.
func (s strike) hurried(condition func(context.Context) error) error {
	s.era().hurry.Store(true)
	defer s.era().hurry.Store(false)
	return s.await(hitBound, condition)
}

func (s strike) awaitEnd(victim *host) error {
	return s.hurried(func(context.Context) error {
		if victim.Running() {
			return fmt.Errorf("%w: %s runs on", errMissed, victim.Name)
		}
		return nil
	})
}

// stopAt gives orders that end a process when it comes to a step.
func (s strike) stopAt(step string, orders fault.Orders) error {
	victim := s.anyNode()
	switch step {
	case fault.CardSave:
		victim = s.anyCard()
	case fault.SnapshotInstall:
		victim = s.followers[0]
		if err := s.fallBehind(victim); err != nil {
			return err
		}
	}
	if err := victim.order(orders); err != nil {
		return err
	}
	if step == fault.SnapshotInstall {
		s.sleep(200 * time.Millisecond) // until it has read them
		s.network.Set(nil)
	}
	return s.awaitEnd(victim)
}

func (s strike) failWrite() error {
	steps := []string{fault.LogAppend, fault.Flush, fault.SnapshotSave, fault.SnapshotInstall}
	step := steps[s.random.IntN(len(steps))]
	// A card refuses the updates that it cannot store, and runs on.
	if err := s.anyCard().order(fault.Orders{Fail: fault.CardSave}); err != nil {
		return err
	}
	return s.stopAt(step, fault.Orders{Fail: step, NoSpace: s.random.IntN(2) == 0})
}

// fillDisk has the kernel refuse a node's writes, some of them in part.
func (s strike) fillDisk() error {
	victim := s.anyNode()
	size := uint64(len(victim.Log()) + 8<<10 + s.random.IntN(32<<10)) // room for its last words
	if err := unix.Prlimit(victim.Pid(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: size}, nil); err != nil {
		return err
	}
	err := s.awaitEnd(victim)
	victim.Kill()
	return err
}

func (s strike) wipeNode() error {
	victim := s.anyNode()
	victim.Kill()
	s.linger()
	return s.wipe(victim)
}

// damage flips bits in a stopped process's file, or cuts it short.
func (s strike) damage(pattern string) error {
	paths, _ := filepath.Glob(pattern) // the pattern is our own
	if len(paths) == 0 {
		return errMissed
	}
	path := paths[s.random.IntN(len(paths))]
	data, err := os.ReadFile(path)
	var used []int
	for at, b := range data {
		if b != 0 {
			used = append(used, at)
		}
	}
	if err != nil || len(used) == 0 {
		return errors.Join(errMissed, err)
	}
	flips := []int{0, 1, 1, 4, 64}[s.random.IntN(5)]
	if s.say("  %s: %d bits flipped, or else cut short", path, flips); flips == 0 {
		data = data[:used[s.random.IntN(len(used))]]
	}
	for range flips {
		data[used[s.random.IntN(len(used))]] ^= 1 << s.random.IntN(8)
	}
	return os.WriteFile(path, data, 0o600)
}

// damageNode lets the node run on what is left, and replaces its disk at the
// end only if 'verify --data' objects to it. Otherwise it must stay sound.
func (s strike) damageNode(pattern string) error {
	victim := s.anyNode()
	victim.Kill()
	if err := s.damage(filepath.Join(victim.Dir, pattern)); err != nil {
		return err
	}
	_, objection := s.fleet.Run(s.ctx, nil, "verify", "--data", victim.Dir)
	if victim.doomed = objection != nil; !victim.doomed {
		return nil
	}
	if err := s.heal(); err != nil || !victim.doomed {
		return err
	}
	s.linger()
	if err := s.revive(); err != nil || !victim.doomed {
		return err
	}
	victim.Kill()
	return s.wipe(victim)
}

func (s strike) damageCard() error {
	at := s.random.IntN(len(s.cards))
	s.cards[at].Kill()
	s.watchers[at].forgive()
	return s.damage(filepath.Join(s.cards[at].Dir, "card.db"))
}

// restore takes a backup, lets the history go on, and then replaces the whole
// cluster with the backup while the cards stay connected.
func (s strike) restore() error {
	backup, first := filepath.Join(s.Dir, "backup"), s.followers[0]
	file, err := os.Create(backup)
	if err != nil {
		return err
	}
	if err := errors.Join(s.operator.Backup(s.ctx, file, client.Read{}), file.Close()); err != nil {
		return fmt.Errorf("%w: %w", errMissed, err)
	}
	if err := errors.Join(s.era().awaitCommits(30), s.endEra(true)); err != nil {
		return err
	}
	for _, node := range s.nodes {
		node.Kill()
		if err := os.RemoveAll(node.Dir); err != nil {
			return err
		}
	}
	restored, err := s.fleet.Run(s.ctx, nil, "restore", backup, "--data", first.Dir, "--json")
	for _, node := range s.nodes {
		if node == first {
			err = errors.Join(err, s.serve(node))
		} else {
			err = errors.Join(err, s.serve(node, "--join", strings.Join(s.fronts(), ",")))
		}
	}
	if err != nil {
		return err
	}
	return s.beginEra(restored)
}
