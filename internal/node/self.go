package node

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
	"github.com/fibstore/fibstore/raftfsm"
)

// FormatVersion is the version of the data folder's layout that this release writes.
const FormatVersion = 1

var selfKey = []byte("fibstore")

// self is what a node knows of itself. It is stored with the Raft log, which it
// ties to one cluster.
type self struct {
	id       string
	identity raftfsm.Identity
	// wantsVote is set from joining until the promotion.
	wantsVote bool
	// diverged says how this replica was found to differ from the others.
	diverged string
}

func (s *logStore) readSelf() (me self, err error) {
	var sealed []byte
	if err := s.guard(func() (err error) {
		sealed, err = s.bolt.Get(selfKey)
		return err
	}); errors.Is(err, raftboltdb.ErrKeyNotFound) {
		if last, err := s.LastIndex(); last == 0 {
			return me, err
		}
	} else if err != nil {
		return me, err
	}
	data, err := codec.Unseal(selfKey, sealed)
	r := codec.NewReader(data)
	if format := r.Byte(); err == nil && format > FormatVersion {
		return me, fmt.Errorf("%s: data folder %w: version %d, not %d", s.path, fib.ErrNewerFormat, format, FormatVersion)
	}
	me.id = r.String()
	r.Fill(me.identity.Cluster[:])
	r.Fill(me.identity.Epoch[:])
	me.wantsVote, me.diverged = r.Bool(), r.String()
	if err := cmp.Or(err, r.Finish()); err != nil {
		return me, fmt.Errorf("%s is %w: the node's identity: %w", s.path, fib.ErrDamaged, err)
	}
	return me, nil
}

func (f *folder) me() self {
	f.selfMu.Lock()
	defer f.selfMu.Unlock()
	return f.self
}

func (f *folder) changeSelf(change func(*self)) error {
	f.selfMu.Lock()
	defer f.selfMu.Unlock()
	next := f.self
	if change(&next); next == f.self {
		return nil
	}
	var w codec.Writer
	w.Byte(FormatVersion)
	w.String(next.id)
	w.Raw(next.identity.Cluster[:])
	w.Raw(next.identity.Epoch[:])
	w.Bool(next.wantsVote)
	w.String(next.diverged)
	if err := f.logs.bolt.Set(selfKey, codec.Seal(selfKey, w.Buf)); err != nil {
		return fmt.Errorf("writing %s: %w", f.logs.path, err)
	}
	f.self = next
	return nil
}

// ID returns the node's name in the cluster.
func (f *folder) ID() string { return f.me().id }

// identity is zero until the node has joined, or has applied the first command.
func (f *folder) identity() raftfsm.Identity { return cmp.Or(f.me().identity, f.Machine.Identity()) }

// claimedIdentity also counts a first command that this node does not yet know
// to be committed: others may know, and would otherwise refuse to elect it.
func (f *folder) claimedIdentity() raftfsm.Identity {
	const searched = 1024
	identity := f.identity()
	var entry raft.Log
	for index := uint64(1); index <= searched && identity == (raftfsm.Identity{}) && f.logs.read(index, &entry) == nil; index++ {
		if entry.Type != raft.LogCommand {
			continue
		}
		if command, err := raftfsm.DecodeCommand(entry.Data); err == nil {
			identity = command.Identity
		}
	}
	return identity
}

func describe(identity raftfsm.Identity) string {
	return fmt.Sprintf("%v/%v", identity.Cluster, identity.Epoch)
}

// claimFolder checks that the folder is this node's, and readies a restored one.
func (n *Node) claimFolder() error {
	me := n.me()
	blank, err := n.blank()
	restored := blank && n.Named()
	switch {
	case err != nil:
		return err
	case me.diverged != "":
		return adviseOnDamage(fmt.Errorf("%s is %w: %s", n.dir, fib.ErrDamaged, me.diverged))
	case !blank && me.id == "":
		return adviseOnDamage(fmt.Errorf("%s is %w: it has a snapshot, and has lost its %s", n.dir, fib.ErrDamaged, raftFile))
	case !blank && n.config.ID != "" && n.config.ID != me.id:
		return fmt.Errorf("%s is the data folder of node %s, not %s", n.dir, me.id, n.config.ID)
	case restored && len(n.config.Peers)+len(n.config.Join) > 0:
		return fmt.Errorf("%s was restored or recovered, and starts a new cluster alone; leave out --peers and --join here, and give the other nodes empty folders and --join", n.dir)
	case !blank:
		n.admitted.Store(true)
		return nil
	}
	err = n.changeSelf(func(s *self) { *s = self{id: cmp.Or(n.config.ID, s.id, "n1"), identity: n.Machine.Identity()} })
	if err == nil && restored {
		n.admitted.Store(true)
		return n.foundOnSnapshot()
	}
	return cmp.Or(err, n.logs.SetUint64(termKey, 0)) // a crash may have left half a bootstrap
}

// Named reports whether the state machine has applied the cluster's first command.
func (f *folder) Named() bool { return f.Machine.Identity() != raftfsm.Identity{} }
