package node

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"connectrpc.com/connect"
	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/api"
	"github.com/fibstore/fibstore/internal/peerapi"
	"github.com/fibstore/fibstore/internal/transport"
	"github.com/fibstore/fibstore/internal/wait"
	"github.com/fibstore/fibstore/raftfsm"
)

const settleEvery = 50 * time.Millisecond

// A settler gets a node into its cluster, and keeps its entry there true.
type settler struct {
	*Node
	// rejoining is set once the peers are known to have founded the cluster.
	rejoining bool
	// adrift is when the node was last in touch, or last asked why it is not.
	adrift time.Time
}

// A fatal error ends the node, where any other is tried again.
type fatal struct{ error }

func (n *Node) settle() {
	const quietFor = 3 * time.Second // most waits are over by then
	s := settler{Node: n}
	n.hurry()
	for complaint, since := "", time.Now(); n.ctx.Err() == nil; wait.For(n.ctx, settleEvery) {
		err := s.step()
		if stop, ok := errors.AsType[fatal](err); ok {
			n.fail(stop.error)
		} else if err == nil {
			complaint, since = "", time.Now()
		} else if err.Error() != complaint && time.Since(since) > quietFor && n.ctx.Err() == nil {
			complaint = err.Error()
			n.log.Warn("waiting to enter the cluster", "error", complaint)
		}
	}
}

func (s *settler) step() error {
	const askEvery = 2 * time.Second
	entry, _ := find(s.Members(), s.ID())
	inTouch := s.Touch().Err() == nil
	switch {
	case !s.admitted.Load() && (s.rejoining || len(s.config.Join) > 0):
		return s.enter()
	case !s.admitted.Load():
		return s.found()
	case inTouch && s.me().wantsVote:
		return s.claimVote()
	case inTouch && entry.Address == s.config.Address, s.identity() == raftfsm.Identity{}:
		s.adrift = time.Now()
	case inTouch || time.Since(s.adrift) > askEvery: // it may have moved, or been removed
		_, err := s.announce(describe(s.identity()))
		s.adrift = time.Now()
		if _, stop := errors.AsType[fatal](err); stop {
			return err
		}
	}
	return nil
}

// found starts a new cluster, but only if a majority of its founders know of no
// earlier one: a node whose disk was replaced must not vote as if it were new.
func (s *settler) found() error {
	founders := s.config.Peers
	if len(founders) == 0 {
		founders = []Member{{s.ID(), s.config.Address, true}}
	}
	others := slices.DeleteFunc(slices.Clone(founders), func(m Member) bool { return m.ID == s.ID() })
	states, failures := AskAll(s.ctx, others, electionTimeout, s.hello)
	fresh := 1
	for i, state := range states {
		if state == nil {
			continue
		}
		if len(state.Members) > 0 && state.Members[s.ID()] != s.config.Address {
			return fatal{fmt.Errorf("node %s is in a cluster that has no member %s at %s; check --peers, or use --join to enter it", others[i].ID, s.ID(), s.config.Address)}
		}
		fresh++
		s.rejoining = s.rejoining || state.Founded
	}
	if s.rejoining {
		return nil
	}
	if fresh <= len(founders)/2 {
		return errors.Join(failures...)
	}
	if err := s.raft.BootstrapCluster(configurationOf(founders)).Error(); err != nil {
		return fatal{fmt.Errorf("founding the cluster: %w", err)}
	}
	s.admitted.Store(true)
	s.hurry()
	return nil
}

func configurationOf(founders []Member) (configuration raft.Configuration) {
	for _, founder := range founders {
		configuration.Servers = append(configuration.Servers, raft.Server{ID: raft.ServerID(founder.ID), Address: raft.ServerAddress(founder.Address)})
	}
	return configuration
}

// hurry spares a lone voter the wait for a leader that cannot exist: Raft checks
// for one at once when its timeout is shortened.
func (n *Node) hurry() {
	if all := voters(n.Members()); len(all) == 1 && all[0].ID == n.ID() {
		n.retune(func(settings *raft.ReloadableConfig) {
			settings.HeartbeatTimeout, settings.ElectionTimeout = electionTimeout, electionTimeout
		})
	}
}

func (n *Node) retune(change func(*raft.ReloadableConfig)) {
	settings := n.raft.ReloadableConfig()
	change(&settings)
	if err := n.raft.ReloadConfig(settings); err != nil {
		n.fail(err)
	}
}

func (s *settler) enter() error {
	response, err := s.announce("")
	if err != nil {
		return err
	}
	if err := s.changeSelf(func(me *self) {
		copy(me.identity.Cluster[:], response.Cluster)
		copy(me.identity.Epoch[:], response.Epoch)
		me.wantsVote = !s.config.NonVoter
	}); err != nil {
		return fatal{err}
	}
	s.admitted.Store(true)
	s.adrift = time.Now()
	return nil
}

// announce tells the leader, by way of any address known, where this node is.
func (s *settler) announce(cluster string) (*peerapi.JoinResponse, error) {
	addresses := slices.Clone(s.config.Join)
	for _, member := range slices.Concat(s.Members(), s.config.Peers) {
		if member.ID != s.ID() && !slices.Contains(addresses, member.Address) {
			addresses = append(addresses, member.Address)
		}
	}
	request := &peerapi.JoinRequest{Id: s.ID(), Address: s.config.Address, Cluster: cluster}
	if s.IsLeader() {
		return consensus{s.Node}.Join(s.ctx, request)
	}
	failures := []error{errors.New("no member has taken this node in")}
	for _, address := range addresses {
		ctx, cancel := context.WithTimeout(s.ctx, 4*peerTimeout)
		response, err := s.Peer(address).consensus.Join(ctx, request)
		cancel()
		if err == nil {
			return response, nil
		}
		failure := fmt.Errorf("%s: %w", address, transport.Cause(err))
		switch connect.CodeOf(err) {
		case connect.CodeInvalidArgument, connect.CodeNotFound, connect.CodeAlreadyExists, connect.CodeResourceExhausted, connect.CodeFailedPrecondition:
			if connect.IsWireError(err) {
				return nil, fatal{failure}
			}
		}
		failures = append(failures, failure)
	}
	return nil, errors.Join(failures...)
}

func (s *settler) claimVote() error {
	if _, err := s.ChangeMember(s.ctx, &api.ChangeMemberRequest{Change: api.ChangeMemberRequest_PROMOTE, Id: s.ID()}); err != nil {
		return err
	}
	if err := s.changeSelf(func(me *self) { me.wantsVote = false }); err != nil {
		return fatal{err}
	}
	s.log.Info("promoted to voter")
	return nil
}
