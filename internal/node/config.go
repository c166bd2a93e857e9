package node

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/transport"
)

// ParsePeers reads "n1=HOST:PORT,n2=HOST:PORT".
func ParsePeers(text string) (peers []Member, err error) {
	for entry := range strings.SplitSeq(text, ",") {
		id, address, found := strings.Cut(strings.TrimSpace(entry), "=")
		peer := Member{ID: id, Address: address, Voter: true}
		if !found {
			return nil, fmt.Errorf("peer %.80q must be ID=HOST:PORT", entry)
		}
		if err := peer.check(); err != nil {
			return nil, err
		}
		if slices.ContainsFunc(peers, func(other Member) bool { return other.ID == id || other.Address == address }) {
			return nil, fmt.Errorf("peer %s repeats an id or an address", entry)
		}
		peers = append(peers, peer)
	}
	slices.SortFunc(peers, func(a, b Member) int { return strings.Compare(a.ID, b.ID) })
	return peers, nil
}

func (m Member) check() error {
	return errors.Join(fib.CheckName("node", m.ID), transport.CheckAddress(m.Address))
}

// Check refuses a configuration that no data folder could suit. Address may still be empty.
func (c Config) Check() error {
	_, listed := find(c.Peers, c.ID)
	switch {
	case len(c.Peers) > 0 && len(c.Join) > 0:
		return errors.New("--peers founds a cluster and --join enters one; give only one of them")
	case c.ID == "" && len(c.Peers)+len(c.Join) > 0:
		return errors.New("--peers and --join need --id")
	case len(c.Peers) > 0 && !listed:
		return fmt.Errorf("--peers must list this node, %.80q", c.ID)
	case len(c.Peers) > MaxMembers:
		return fmt.Errorf("a cluster has at most %d members", MaxMembers)
	case c.Dir == "":
		return errors.New("--data must name a folder")
	case c.NonVoter && len(c.Join) == 0:
		return errors.New("--nonvoter needs --join")
	}
	var err error
	if c.ID != "" {
		err = fib.CheckName("node", c.ID)
	}
	if c.Address != "" {
		err = errors.Join(err, transport.CheckAddress(c.Address))
	}
	for _, address := range c.Join {
		err = errors.Join(err, transport.CheckAddress(address))
	}
	return err
}
