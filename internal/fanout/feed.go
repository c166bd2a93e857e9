package fanout

import (
	"slices"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
)

// maxBases bounds the old versions that cards keep in a node's memory. A card
// whose base is dropped gets a blob.
const maxBases = 256

// A feed is one table's cards and what they are to hold. The hub's lock guards it.
type feed struct {
	hub   *Hub
	table string
	cards int
	// current is nil while the table has no version.
	current *publication
	// changed is closed by the next publication.
	changed chan struct{}
	bases   map[fib.Digest]*base
	order   []*base // oldest first
	// nextBlob has not been started, and will be of the publication current then.
	nextBlob *payload
}

type publication struct {
	number, version uint64
	base            *base
	blob            *payload
	deltas          map[fib.Digest]*payload
}

// A base is a DAG that cards hold or are being sent. Its dag is nil once dropped.
type base struct {
	digest  fib.Digest
	dag     *pdag.DAG
	holders int
}

// refresh reports whether there is a new publication.
func (f *feed) refresh() bool {
	table, err := f.hub.machine.Table(f.table)
	if err != nil { // it does not exist yet, or the node is stopping
		return false
	}
	defer table.Release()
	if table.Published() == 0 || f.current != nil && f.current.number == table.Publication {
		return false
	}
	old := f.current
	f.current = &publication{number: table.Publication, version: table.Published(), base: f.hold(table.PublishedDAG()), deltas: map[fib.Digest]*payload{}}
	if old != nil {
		f.retire(old)
	}
	close(f.changed)
	f.changed = make(chan struct{})
	return true
}

// retire leaves a publication's payloads to the sessions that are sending them.
func (f *feed) retire(old *publication) {
	f.drop(old.base)
	old.blob, old.deltas = nil, nil
}

func (f *feed) hold(dag *pdag.DAG) *base {
	b := f.bases[dag.Digest()]
	if b == nil {
		if len(f.order) == maxBases {
			f.evict(f.order[slices.IndexFunc(f.order, func(b *base) bool { return f.current == nil || b != f.current.base })])
		}
		b = &base{digest: dag.Digest(), dag: dag.Retain()}
		f.bases[b.digest], f.order = b, append(f.order, b)
	}
	b.holders++
	return b
}

func (f *feed) drop(b *base) {
	if b == nil {
		return
	}
	if b.holders--; b.holders == 0 && b.dag != nil {
		f.evict(b)
	}
}

func (f *feed) evict(b *base) {
	delete(f.bases, b.digest)
	f.order = slices.DeleteFunc(f.order, func(other *base) bool { return other == b })
	go b.dag.Release() // it may wait for the pool, which a large commit holds
	b.dag = nil
}

// find returns the base with a digest, held, or nil. A card that comes from
// another node is most often at a version that the pool still has.
func (f *feed) find(digest fib.Digest, version uint64) *base {
	if b := f.bases[digest]; b != nil {
		b.holders++
		return b
	}
	table, err := f.hub.machine.Table(f.table)
	if err != nil {
		return nil
	}
	defer table.Release()
	content := table.Resident(version)
	if content == nil {
		return nil
	}
	defer content.Release()
	if content.DAG().Digest() != digest {
		return nil
	}
	return f.hold(content.DAG())
}
