package blob

import (
	"net/netip"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/fibstore/fibstore/fib"
)

// A View is one whole version in the wide layout: of an Image, or of a blob.
// The bytes that its methods return are in the format of docs/formats.md, and
// must not be changed.
type View struct {
	bindings
	wide    wide
	version uint64
	readers atomic.Int64
}

// View returns the parts of a blob, as version 0, if it has the Wide layout.
func (b *Blob) View() (*View, bool) {
	if b.header.Layout != Wide {
		return nil, false
	}
	return &View{bindings: b.bindings, wide: b.wide}, true
}

// Version returns the number that was given with this version's DAG.
func (v *View) Version() uint64 { return v.version }

// Lookup returns the action of the longest prefix that matches addr.
func (v *View) Lookup(addr netip.Addr) (fib.Action, bool) { return v.Action(v.wide.lookup(addr)) }

// Direct returns a family's direct table, which has 1<<bits entries.
func (v *View) Direct(family fib.Family) (table []byte, bits int) {
	return v.wide.tops[family].direct, int(v.wide.tops[family].directBits)
}

// Cover returns a family's cover table, which has 1<<bits entries.
func (v *View) Cover(family fib.Family) (table []byte, bits int) {
	return v.wide.tops[family].cover, int(v.wide.tops[family].coverBits)
}

// Nodes returns the node memory. In an image it has gaps, which a later Update
// may be filling: only a Plane may read those.
func (v *View) Nodes() []byte { return v.wide.nodes }

func (v *View) drain() {
	for spins := 0; v.readers.Load() > 0; spins++ {
		if spins < 100 {
			runtime.Gosched()
		} else {
			time.Sleep(50 * time.Microsecond)
		}
	}
}
