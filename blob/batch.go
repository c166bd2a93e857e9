package blob

import (
	"net/netip"

	"github.com/fibstore/fibstore/fib"
)

// batchSize is how many lookups go down the levels together. The vector
// kernels' frames are sized for it.
const batchSize = 256

// LookupIPv4 sets ids[i] to the number of the action for addrs[i], or to 0 for
// no route. Addresses are in network order, as packets and netip.Addr.As4 have
// them. It panics if ids is shorter than addrs, and neither allocates nor locks.
// In the Wide layout it is fastest from 256 addresses a call on.
func (b *Blob) LookupIPv4(addrs [][4]byte, ids []ActionID) {
	if b.header.Layout == Wide {
		b.wide.lookupIPv4(addrs, ids)
		return
	}
	for i, addr := range addrs {
		ids[i] = b.lookupCompact(netip.AddrFrom4(addr))
	}
}

// LookupIPv6 is LookupIPv4 for IPv6. IPv4-mapped addresses are IPv6.
func (b *Blob) LookupIPv6(addrs [][16]byte, ids []ActionID) {
	if b.header.Layout == Wide {
		b.wide.lookupIPv6(addrs, ids)
		return
	}
	for i, addr := range addrs {
		ids[i] = b.lookupCompact(netip.AddrFrom16(addr))
	}
}

// LookupIPv4 is as Blob.LookupIPv4. The numbers hold for this view alone.
func (v *View) LookupIPv4(addrs [][4]byte, ids []ActionID) { v.wide.lookupIPv4(addrs, ids) }

// LookupIPv6 is as Blob.LookupIPv6. The numbers hold for this view alone.
func (v *View) LookupIPv6(addrs [][16]byte, ids []ActionID) { v.wide.lookupIPv6(addrs, ids) }

// nextBatch leaves a part of a vector to the portable walk, because masked
// loads of addresses defeat the CPU's prefetcher.
func nextBatch(left int) (count int, inVectors bool) {
	const lanes = 16
	if count = min(left, batchSize); hasAVX512 && count >= lanes {
		return count / lanes * lanes, true
	}
	return count, false
}

func (w *wide) lookupIPv4(addrs [][4]byte, ids []ActionID) {
	ids = ids[:len(addrs):len(ids)]
	for len(addrs) > 0 {
		count, inVectors := nextBatch(len(addrs))
		if inVectors {
			walkIPv4AVX512(&w.tops[fib.IPv4], base(w.nodes), &addrs[0], &ids[0], count)
		} else {
			w.walkIPv4Portable(&w.tops[fib.IPv4], addrs[:count], ids)
		}
		addrs, ids = addrs[count:], ids[count:]
	}
}

func (w *wide) lookupIPv6(addrs [][16]byte, ids []ActionID) {
	ids = ids[:len(addrs):len(ids)]
	for len(addrs) > 0 {
		count, inVectors := nextBatch(len(addrs))
		if inVectors {
			walkIPv6AVX512(&w.tops[fib.IPv6], base(w.nodes), &addrs[0], &ids[0], count)
		} else {
			w.walkIPv6Portable(&w.tops[fib.IPv6], addrs[:count], ids)
		}
		addrs, ids = addrs[count:], ids[count:]
	}
}
