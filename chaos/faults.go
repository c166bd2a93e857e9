//go:build linux

package chaos

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"syscall"
	"time"

	"github.com/fibstore/fibstore/chaos/internal/proxy"
	"github.com/fibstore/fibstore/internal/fault"
)

// A strike is one fault's view of the cluster, which is whole when it starts.
type strike struct {
	*cluster
	leader    *host
	followers []*host
}

// errMissed is for a fault that found nothing to hit, and so does not count.
var errMissed = errors.New("it missed")

var faults = map[string]func(strike) error{
	"kill-leader":   func(s strike) error { return s.kill(s.leader) },
	"kill-follower": func(s strike) error { return s.kill(s.followers[:s.minority()]...) },
	"kill-card":     func(s strike) error { return s.kill(s.anyCard()) },
	"kill-all":      func(s strike) error { return s.kill(s.all()...) },
	"pause-leader":  func(s strike) error { return s.pause(s.leader) },
	"pause-other":   func(s strike) error { return s.pause(s.followers[0], s.anyCard()) },

	"partition-leader":   func(s strike) error { return s.meddle(isolate(s.leaderSide())) },
	"partition-one-way":  strike.oneWay,
	"partition-flapping": strike.flap,
	"delay":              strike.delay,
	"cut-connections":    strike.cutConnections,
	"lose-replies":       strike.loseReplies,
	"flip-stream":        strike.flipStream,
	"need-snapshot":      func(s strike) error { return s.fallBehind(s.followers[0]) },
	"kill-in-partition":  strike.killInPartition,

	"fail-write": strike.failWrite,
	"full-disk":  strike.fillDisk,
	"wipe-node":  strike.wipeNode,

	"damage-database": func(s strike) error { return s.damageNode("state.db") },
	"damage-raft-log": func(s strike) error { return s.damageNode("raft.db") },
	"damage-snapshot": func(s strike) error { return s.damageNode("snapshots/*/*") },
	"damage-card":     strike.damageCard,

	"join-and-leave": strike.joinAndLeave,
	"demote":         strike.demote,
	"hand-over":      strike.handOver,
	"skew-clock":     strike.skewClock,
	"restore":        strike.restore,
}

func init() {
	for _, step := range []string{
		fault.LogAppend, fault.Apply, fault.Stage, fault.Publish, fault.Prune, fault.Flush, fault.SnapshotSave, fault.SnapshotInstall, fault.CardSave,
	} {
		faults["crash-before-"+step] = func(s strike) error { return s.stopAt(step, fault.Orders{CrashBefore: step}) }
		faults["crash-after-"+step] = func(s strike) error { return s.stopAt(step, fault.Orders{CrashAfter: step}) }
	}
}

// FaultNames lists the kinds of fault, in order.
func FaultNames() []string { return slices.Sorted(maps.Keys(faults)) }

func (r *run) inject(name string) error {
	leader, followers, err := r.cluster.roles()
	if err != nil {
		return err
	}
	r.say("%s (the leader is %s)", name, leader.Name)
	switch err := faults[name](strike{r.cluster, leader, followers}); {
	case errors.Is(err, errMissed):
		r.say("  %v", err)
	case err != nil:
		return fmt.Errorf("%s: %w", name, err)
	default:
		r.report.Faults[name]++
	}
	if err := r.cluster.heal(); err != nil {
		return fmt.Errorf("after %s: %w", name, err)
	}
	return r.era().awaitCommits(10)
}

func (s strike) minority() int  { return (len(s.nodes) - 1) / 2 }
func (s strike) anyCard() *host { return s.cards[s.random.IntN(len(s.cards))] }

// anyNode is the leader half of the time.
func (s strike) anyNode() *host { return []*host{s.leader, s.followers[0]}[s.random.IntN(2)] }

func (s strike) leaderSide() []*host {
	return append([]*host{s.leader}, s.followers[:s.minority()-1]...)
}

// linger is sometimes shorter than an election, and sometimes longer.
func (s strike) linger() { s.sleep(time.Duration(200+s.random.IntN(2500)) * time.Millisecond) }

func (s strike) kill(victims ...*host) error {
	for _, victim := range victims {
		victim.Signal(syscall.SIGKILL) // all at once
	}
	for _, victim := range victims {
		victim.Kill()
	}
	s.linger()
	return nil
}

func (s strike) pause(victims ...*host) error {
	for _, victim := range victims {
		victim.Signal(syscall.SIGSTOP)
		defer victim.Signal(syscall.SIGCONT)
	}
	s.linger()
	s.linger()
	return nil
}

// meddle sets a rule for a while.
func (s strike) meddle(rule proxy.Rule) error {
	before := s.network.Meddled.Load()
	s.network.Set(rule)
	s.sleep(time.Second)
	if s.linger(); s.network.Meddled.Load() == before {
		return errMissed
	}
	return nil
}

func among(hosts []*host, name string) bool {
	return slices.ContainsFunc(hosts, func(h *host) bool { return h.Name == name })
}

func isNode(name string) bool { return name[0] == 'n' }

// isolate parts some nodes from the others. Clients and cards still reach all.
func isolate(side []*host) proxy.Rule {
	return func(flow proxy.Flow) proxy.Treatment {
		return proxy.Treatment{Hold: isNode(flow.From) && isNode(flow.To) && among(side, flow.From) != among(side, flow.To)}
	}
}

// oneWay stops a node's bytes in one direction, or else the connections made in one.
func (s strike) oneWay() error {
	victim, outgoing, byConnection := s.anyNode().Name, s.random.IntN(2) == 0, s.random.IntN(2) == 0
	return s.meddle(func(flow proxy.Flow) proxy.Treatment {
		from, to := flow.From, flow.To
		if byConnection && flow.Reply {
			from, to = to, from
		}
		return proxy.Treatment{Hold: outgoing && from == victim || !outgoing && to == victim}
	})
}

func (s strike) flap() error {
	cut, period := isolate([]*host{s.anyNode()}), int64(100+s.random.IntN(800))
	return s.meddle(func(flow proxy.Flow) proxy.Treatment {
		if time.Now().UnixMilli()/period%2 == 0 {
			return cut(flow)
		}
		return proxy.Treatment{}
	})
}

func (s strike) delay() error {
	most := time.Duration(20+s.random.IntN(400)) * time.Millisecond
	return s.meddle(func(proxy.Flow) proxy.Treatment { return proxy.Treatment{Delay: rand.N(most)} })
}

func (s strike) cutConnections() error {
	return s.meddle(func(proxy.Flow) proxy.Treatment { return proxy.Treatment{Cut: rand.N(25) == 0} })
}

func (s strike) loseReplies() error {
	return s.meddle(func(flow proxy.Flow) proxy.Treatment {
		return proxy.Treatment{Lose: flow.To == proxy.Outsider && rand.N(3) == 0}
	})
}

func (s strike) flipStream() error {
	return s.meddle(func(flow proxy.Flow) proxy.Treatment {
		return proxy.Treatment{FlipBit: (among(s.cards, flow.To) || among(s.cards, flow.From)) && rand.N(4) == 0}
	})
}

// killInPartition ends a leader that holds entries which the others will never commit.
func (s strike) killInPartition() error {
	s.network.Set(isolate([]*host{s.leader}))
	s.sleep(time.Duration(s.random.IntN(400)) * time.Millisecond)
	s.leader.Kill()
	if s.random.IntN(2) == 0 {
		return s.fallBehind(s.leader)
	}
	return s.era().awaitCommits(10)
}
