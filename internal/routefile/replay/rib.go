package replay

import (
	"maps"
	"slices"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/routefile/mrt"
)

const pageSize = 64

// A rib maps the numbers of one family's prefixes to those of gateways. Peers
// share the numbers, so a full table takes little over four bytes a route.
type rib struct {
	family fib.Family
	pages  map[uint32]*[pageSize]uint32
	// paths has, for ADD-PATH, all the paths to a prefix; pages has the best.
	paths     map[uint32][]path
	pathCount int

	routes int // that have a gateway
	events int
	dump   int // the table dump that filled it
}

type path struct {
	rank    mrt.Rank
	gateway uint32
}

func (b *rib) size() int { return len(b.pages)*(4*pageSize+32) + b.pathCount*pathCost }

// update sets a path, or removes it if gateway is noRoute, and returns the
// prefix's gateway afterwards.
func (b *rib) update(prefix, gateway uint32, addPath bool, rank mrt.Rank) uint32 {
	b.events++
	paths := b.paths[prefix]
	b.pathCount -= len(paths)
	if addPath {
		paths = slices.DeleteFunc(paths, func(p path) bool { return p.rank.PathID == rank.PathID })
		if gateway != noRoute {
			paths = append(paths, path{rank, gateway})
		}
		gateway = noRoute
	}
	if addPath && len(paths) > 0 {
		if b.paths == nil {
			b.paths = map[uint32][]path{}
		}
		b.paths[prefix], gateway = paths, slices.MinFunc(paths, comparePaths).gateway
		b.pathCount += len(paths)
	} else {
		delete(b.paths, prefix)
	}
	b.set(prefix, gateway)
	return gateway
}

func comparePaths(a, b path) int {
	switch {
	case (a.gateway == noGateway) == (b.gateway == noGateway):
		return a.rank.Compare(b.rank)
	case a.gateway == noGateway:
		return 1
	}
	return -1
}

func (b *rib) set(prefix, gateway uint32) {
	page := b.pages[prefix/pageSize]
	if page == nil {
		if b.pages == nil {
			b.pages = map[uint32]*[pageSize]uint32{}
		}
		page = new([pageSize]uint32)
		b.pages[prefix/pageSize] = page
	}
	if page[prefix%pageSize] > noGateway {
		b.routes--
	}
	if page[prefix%pageSize] = gateway; gateway > noGateway {
		b.routes++
	}
}

// all yields each prefix and its gateway, in the order of their numbers.
func (b *rib) all(yield func(prefix, gateway uint32) bool) {
	for _, number := range slices.Sorted(maps.Keys(b.pages)) {
		for i, gateway := range b.pages[number] {
			if gateway != noRoute && !yield(number*pageSize+uint32(i), gateway) {
				return
			}
		}
	}
}
