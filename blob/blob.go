// Package blob turns a prefix DAG into bytes that are looked up in place, and
// the difference between two DAGs into a delta.
//
// A blob depends only on the routes, the groups, λ and the layout, so every
// machine writes the same bytes for the same table. An Image is the form that
// a data plane holds: the wide layout, patched as versions arrive.
package blob

import (
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
	"github.com/fibstore/fibstore/xbwb"
)

// Encode returns d as a blob.
func Encode(d *pdag.DAG, layout Layout) ([]byte, error) {
	s := surveyDAG(d)
	var parts sections
	switch layout {
	case DAG:
		parts[sectionIPv4], parts[sectionIPv6] = encodePacked(s, fib.IPv4), encodePacked(s, fib.IPv6)
	case Wide:
		var err error
		if parts, err = encodeWide(s); err != nil {
			return nil, err
		}
	case XBW:
		var err error
		if parts, err = encodeXBW(s); err != nil {
			return nil, err
		}
	default:
		return nil, fmt.Errorf("unknown %v", layout)
	}
	parts[sectionActions] = s.encodeBindings()
	return pack(header{Layout: layout, Barrier: uint8(d.Barrier()), Digest: d.Digest()}, parts), nil
}

// A Blob answers lookups from a blob's bytes. It is safe for concurrent use.
type Blob struct {
	bindings
	header header
	unmap  func() error
	wide   wide
	packed [2]packed
	xbw    [2]*xbwb.Index
	sizes  [2]int
}

// Open checks data, so that no lookup can leave it or loop, and returns a Blob
// that reads it in place. The caller must not change data afterwards. A failure
// wraps fib.ErrDamaged or fib.ErrNewerFormat.
func Open(data []byte) (*Blob, error) {
	b, err := open(data)
	if err != nil {
		return nil, refuse("blob", err)
	}
	return b, nil
}

func open(data []byte) (*Blob, error) {
	h, parts, err := unpack(data)
	if err != nil {
		return nil, err
	}
	if h.Barrier > pdag.MaxBarrier {
		return nil, fmt.Errorf("barrier %d is out of range", h.Barrier)
	}
	b := &Blob{header: h}
	if b.bindings, err = decodeBindings(parts[sectionActions]); err != nil {
		return nil, fmt.Errorf("action table: %w", err)
	}
	for _, family := range []fib.Family{fib.IPv4, fib.IPv6} {
		switch h.Layout {
		case DAG:
			err = b.packed[family].open(parts[family], family, len(b.actions))
		case Wide:
			err = b.wide.open(parts[family], parts[sectionNodes], family, len(b.actions))
		case XBW:
			b.xbw[family], err = xbwb.Open(parts[family], family, len(b.actions))
		default:
			return nil, fmt.Errorf("%w: %v", fib.ErrNewerFormat, h.Layout)
		}
		if err != nil {
			return nil, fmt.Errorf("%v section: %w", family, err)
		}
		b.sizes[family] = familySize(h.Layout, parts[family])
	}
	return b, nil
}

// Layout returns the blob's layout.
func (b *Blob) Layout() Layout { return b.header.Layout }

// Barrier returns the λ of the DAG that the blob was made from.
func (b *Blob) Barrier() int { return int(b.header.Barrier) }

// Digest returns the forwarding digest of the DAG that the blob was made from.
func (b *Blob) Digest() fib.Digest { return b.header.Digest }

// FamilySize returns the bytes that a family's lookup structure takes, with its
// indexes and without the action table.
func (b *Blob) FamilySize(family fib.Family) int { return b.sizes[family] }

func familySize(layout Layout, section []byte) int {
	var h wideHeader
	if layout == Wide {
		_, _ = binary.Decode(section, binary.LittleEndian, &h) // the section has been checked
	}
	return len(section) + int(h.NodeBytes)
}

// Lookup returns the action of the longest prefix that matches addr. It neither
// allocates nor locks.
func (b *Blob) Lookup(addr netip.Addr) (fib.Action, bool) {
	switch {
	case b.header.Layout != Wide:
		return b.Action(b.lookupCompact(addr))
	case hasBMI2 && addr.Is4(): // the call to wide.lookup would be a tenth of the time
		return b.Action(lookupIPv4BMI2(&b.wide.tops[fib.IPv4], base(b.wide.nodes), keyOfIPv4(addr)))
	}
	return b.Action(b.wide.lookup(addr))
}

func (b *Blob) lookupCompact(addr netip.Addr) ActionID {
	switch {
	case !addr.IsValid():
		return 0
	case b.header.Layout == XBW:
		return b.xbw[fib.FamilyOf(addr)].Lookup(addressBits(addr))
	}
	return b.packed[fib.FamilyOf(addr)].lookup(addressBits(addr))
}

// Load rebuilds in pool the DAG that a blob of the DAG layout was made from,
// and checks its digest. The caller must release the result.
func (b *Blob) Load(pool *pdag.Pool) (*pdag.DAG, error) {
	if b.header.Layout != DAG {
		return nil, fmt.Errorf("only a %v blob can be loaded, and this one is %v", DAG, b.header.Layout)
	}
	d, err := pool.Build(b.Barrier(), func(builder *pdag.Builder) (roots [2]pdag.Node, err error) {
		for _, group := range b.groups {
			builder.SetGroup(group)
		}
		labels := make([]pdag.Label, len(b.actions))
		for id, action := range b.actions {
			labels[id] = builder.Label(action)
		}
		for family := range roots {
			roots[family] = b.packed[family].load(builder, labels)
		}
		return roots, nil
	})
	return vouchFor("blob", d, err, b.Digest())
}

// vouchFor passes on a DAG that was just read only if it has the promised digest.
func vouchFor(what string, d *pdag.DAG, err error, promised fib.Digest) (*pdag.DAG, error) {
	if err != nil {
		return nil, refuse(what, err)
	}
	if got := d.Digest(); got != promised {
		d.Release()
		return nil, refuse(what, fmt.Errorf("it gives forwarding digest %s, not the %s that it names", got.Short(), promised.Short()))
	}
	return d, nil
}
