package blob

import (
	"cmp"
	"slices"
)

// A Plane is a memory outside Go, such as a kernel's or an FPGA's, that an Image
// keeps in step. It holds the nodes once, and the direct tables, the cover
// tables and the actions in two banks, 0 and 1.
//
// For each version the image calls Write for the idle bank, Switch, Drain, and
// Write for the other bank. docs/formats.md has the whole protocol.
type Plane interface {
	// Write stores a patch. No lookup reads its bank or its ranges of nodes.
	// An error before Switch refuses the version. A failed Write may leave those
	// places in any state: the bank's next patch makes up for it.
	Write(patch *Patch) error
	// Switch sends new lookups to bank. An error means that it did not, and
	// refuses the version.
	Switch(bank int) error
	// Drain returns once every lookup that began before the last Switch has
	// ended. Until it has succeeded, the image writes nothing and takes no update.
	Drain() error
}

// A Patch brings one bank to a version. It and all that it leads to are good
// only during the call to Write, and must not be changed.
type Patch struct {
	Bank int
	// View is all that the bank holds after the patch. It tells a plane how much
	// room is needed, and lets one that has to grow copy everything.
	View *View
	// Nodes are ranges of View.Nodes. A version's second patch has none.
	Nodes []Range
	// Direct and Cover are ranges of View.Direct and View.Cover, by family.
	Direct, Cover [2][]Range
	// Actions are the numbers for which View.Resolve has a new answer, ascending.
	Actions []ActionID
}

// A Range is bytes to store at an offset. Both are multiples of 4, and of 8 for nodes.
type Range struct {
	Offset int
	Data   []byte
}

// A backlog is what one bank of a plane has yet to be told.
type backlog struct {
	spans []span
	ids   []ActionID
}

func (b *backlog) add(changes []slotChange, ids []ActionID) {
	for _, change := range changes {
		b.spans = appendSpan(b.spans, change.span)
	}
	b.ids = append(b.ids, ids...)
}

// tidy sorts and merges, which also bounds a backlog that refusals keep adding to.
func (b *backlog) tidy(actions int) {
	slices.SortFunc(b.spans, func(x, y span) int {
		return cmp.Or(cmp.Compare(x.table, y.table), cmp.Compare(x.slot, y.slot))
	})
	merged := b.spans[:0]
	for _, s := range b.spans {
		merged = appendSpan(merged, s)
	}
	b.spans = merged
	slices.Sort(b.ids)
	inUse, _ := slices.BinarySearch(b.ids, ActionID(actions))
	b.ids = slices.Compact(b.ids[:inUse])
}

func appendSpan(spans []span, s span) []span {
	if len(spans) > 0 {
		if last := &spans[len(spans)-1]; last.table == s.table && last.slot <= s.slot && s.slot <= last.slot+last.count {
			last.count = max(last.count, s.slot+s.count-last.slot)
			return spans
		}
	}
	return append(spans, s)
}

func (b *backlog) patch(bank int, view *View, nodes []block) *Patch {
	b.tidy(len(view.actions))
	patch := &Patch{Bank: bank, View: view, Actions: b.ids}
	for _, fresh := range nodes {
		patch.Nodes = append(patch.Nodes, Range{int(fresh.offset), view.wide.nodes[fresh.offset:][:fresh.size]})
	}
	for _, s := range b.spans {
		ranges := &patch.Direct[s.table.family()]
		if s.table.isCover() {
			ranges = &patch.Cover[s.table.family()]
		}
		*ranges = append(*ranges, Range{entrySize * int(s.slot), view.wide.bytesOf(s)})
	}
	return patch
}

// noPlane is the plane of an image that only Go reads.
type noPlane struct{}

func (noPlane) Write(*Patch) error { return nil }
func (noPlane) Switch(int) error   { return nil }
func (noPlane) Drain() error       { return nil }
