package card

import (
	"fmt"
	"slices"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
)

// FormatVersion is the version of the card state format that this release writes.
const FormatVersion = 1

// maxLeftEpochs bounds the epochs that a card remembers having left.
const maxLeftEpochs = 64

type id [16]byte

func (i id) String() string { return fmt.Sprintf("%x", i[:]) }

// A position is how far a card has come, and in whose history.
type position struct {
	table                string
	cluster, epoch       id
	left                 []id
	publication, version uint64
	digest               fib.Digest
}

// admit returns the position from which to follow a cluster, or why not to.
func (p position) admit(cluster, epoch id, adopt string) (position, error) {
	switch {
	case p.cluster == cluster && p.epoch == epoch:
		return p, nil
	case p.cluster != cluster && p.cluster != id{} && adopt != cluster.String():
		return p, fmt.Errorf("the card holds a table of cluster %v, and keeps it; to follow cluster %v instead, start it with --adopt %[2]v", p.cluster, cluster)
	case p.cluster == cluster && slices.Contains(p.left, epoch):
		return p, fmt.Errorf("the node is in epoch %v, which the card has left for a restored cluster", epoch)
	case p.cluster != id{}:
		p.left = append(slices.Clone(p.left[max(len(p.left)+1-maxLeftEpochs, 0):]), p.epoch)
	}
	p.cluster, p.epoch, p.publication = cluster, epoch, 0
	return p, nil
}

func (p position) encode() []byte {
	var w codec.Writer
	w.Byte(FormatVersion)
	w.String(p.table)
	w.Raw(p.cluster[:])
	w.Raw(p.epoch[:])
	w.Uint(p.publication)
	w.Uint(p.version)
	w.Raw(p.digest[:])
	w.Int(len(p.left))
	for _, epoch := range p.left {
		w.Raw(epoch[:])
	}
	return w.Buf
}

func decodePosition(data []byte) (p position, err error) {
	r := codec.NewReader(data)
	if format := r.Byte(); format > FormatVersion {
		return p, fmt.Errorf("card state %w: version %d, not %d", fib.ErrNewerFormat, format, FormatVersion)
	}
	p.table = r.String()
	r.Fill(p.cluster[:])
	r.Fill(p.epoch[:])
	p.publication, p.version = r.Uint(), r.Uint()
	r.Fill(p.digest[:])
	p.left = make([]id, r.Count())
	for i := range p.left {
		r.Fill(p.left[i][:])
	}
	if err := r.Finish(); err != nil {
		return position{}, fmt.Errorf("card state is %w: %w", fib.ErrDamaged, err)
	}
	return p, nil
}
