package node

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"connectrpc.com/connect"
	"github.com/hashicorp/raft"

	"github.com/fibstore/fibstore/internal/peerapi"
	"github.com/fibstore/fibstore/internal/transport"
)

// peerTimeout bounds a call that a peer answers from memory.
const peerTimeout = 2 * time.Second

// A Member is a node as Raft's configuration has it.
type Member struct {
	ID, Address string
	Voter       bool
}

// Members lists the newest configuration that this node has, by id.
func (n *Node) Members() []Member { return membersOf(n.raft) }

func membersOf(r *raft.Raft) (members []Member) {
	for _, server := range r.GetConfiguration().Configuration().Servers { // this future is never pending
		members = append(members, Member{string(server.ID), string(server.Address), server.Suffrage == raft.Voter})
	}
	slices.SortFunc(members, func(a, b Member) int { return strings.Compare(a.ID, b.ID) })
	return members
}

func find(members []Member, id string) (Member, bool) {
	if i := slices.IndexFunc(members, func(m Member) bool { return m.ID == id }); i >= 0 {
		return members[i], true
	}
	return Member{}, false
}

func voters(members []Member) []Member {
	return slices.DeleteFunc(slices.Clone(members), func(m Member) bool { return !m.Voter })
}

// Leader is zero while this node knows of none.
func (n *Node) Leader() Member {
	address, id := n.raft.LeaderWithID()
	return Member{string(id), string(address), id != ""}
}

// A Peer is the way to call another node.
type Peer struct {
	consensus peerapi.ConsensusClient
	Replica   peerapi.ReplicaClient
}

// Peer returns the node at an address, which is a member's or was given by the operator.
func (n *Node) Peer(address string) *Peer {
	if known, found := n.peers.Load(address); found {
		return known.(*Peer)
	}
	peer := n.newPeer(address)
	n.peers.Store(address, peer)
	return peer
}

func (n *Node) newPeer(address string) *Peer {
	url, client := n.http.URL(address), introducer{n}
	return &Peer{peerapi.NewConsensusClient(client, url, transport.Options()), peerapi.NewReplicaClient(client, url, transport.Options())}
}

type introducer struct{ node *Node }

func (i introducer) Do(request *http.Request) (*http.Response, error) {
	i.node.introduce(request.Header)
	return i.node.http.Do(request)
}

// OwnCluster refuses the calls of another cluster's nodes, but for those that a
// node with no data needs.
func (n *Node) OwnCluster(next http.Handler) http.Handler {
	refusals := connect.NewErrorWriter()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		open := r.URL.Path == peerapi.ConsensusHelloProcedure || r.URL.Path == peerapi.ConsensusJoinProcedure
		if err := n.recognize(r.Header); err != nil && !open {
			_ = refusals.Write(w, r, connect.NewError(connect.CodeUnavailable, err)) // it fails only if the caller has left
			return
		}
		next.ServeHTTP(w, r)
	})
}

// AskAll calls ask for all members at once, and returns the answers in their order.
func AskAll[T any](ctx context.Context, members []Member, timeout time.Duration, ask func(context.Context, Member) (T, error)) ([]T, []error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	answers, failures := make([]T, len(members)), make([]error, len(members))
	var all sync.WaitGroup
	for i, member := range members {
		all.Go(func() { answers[i], failures[i] = ask(ctx, member) })
	}
	all.Wait()
	return answers, failures
}
