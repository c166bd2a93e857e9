package routefile

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/fibstore/fibstore/fib"
)

// A rank decides between lines that name the same prefix.
type rank struct {
	metric    uint32
	twoColumn bool
}

// ReadTable reads route text or two columns. The result has one edit for each
// group and each prefix, groups first, in the order in which tables list them.
func ReadTable(r io.Reader, options Options) (*File, error) {
	var parser parser
	var ranks []rank
	f, p := read(r, options, func(text string) (edit fib.Edit, err error) {
		var parsed route
		switch word, rest := cutWord(text); word {
		case "group":
			edit, err = parser.parseGroup(rest)
		case "add", "replace", "del", "delete", "route":
			err = fmt.Errorf("%q starts a change line; use apply for a file of changes", word)
		default:
			parsed, err = parser.parseRoute(text)
			edit = fib.Edit{Prefix: parsed.prefix, Action: parsed.action}
		}
		if err == nil {
			ranks = appendDoubling(ranks, rank{parsed.metric, parsed.twoColumn})
		}
		return edit, err
	})
	if len(p.list) == 0 {
		f.mergeRepeats(ranks, p)
	}
	if err := p.err(); err != nil {
		return nil, err
	}
	return f, nil
}

func compareEdits(a, b *fib.Edit) int {
	// A group's prefix is the zero one, which sorts first.
	return cmp.Or(fib.ComparePrefixes(a.Prefix, b.Prefix), cmp.Compare(a.Group, b.Group))
}

func (f *File) strictlySorted() bool {
	for i := 1; i < len(f.Edits); i++ {
		if compareEdits(&f.Edits[i-1], &f.Edits[i]) >= 0 {
			return false
		}
	}
	return true
}

func (f *File) mergeRepeats(ranks []rank, p *problems) {
	if f.strictlySorted() {
		return
	}
	order := make([]int32, len(f.Edits))
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int {
		if byKey := compareEdits(&f.Edits[a], &f.Edits[b]); byKey != 0 {
			return byKey
		}
		return cmp.Or(cmp.Compare(ranks[a].metric, ranks[b].metric), cmp.Compare(a, b))
	})
	edits, lines := make([]fib.Edit, 0, len(order)), make([]int32, 0, len(order))
	for len(order) > 0 {
		edit, size := f.Edits[order[0]], 1
		for size < len(order) && compareEdits(&edit, &f.Edits[order[size]]) == 0 {
			size++
		}
		if size > 1 {
			edit.Action = f.settle(order[:size], ranks, p)
		}
		edits, lines, order = append(edits, edit), append(lines, f.lines[order[0]]), order[size:]
	}
	f.Edits, f.lines = edits, lines
}

// settle returns the action for a prefix or a group that several lines name,
// given those lines with the preferred one first.
func (f *File) settle(repeats []int32, ranks []rank, p *problems) fib.Action {
	winner := f.Edits[repeats[0]]
	hops := winner.Action.NextHops()
	for _, i := range repeats[1:] {
		other := f.Edits[i]
		switch {
		case other.Action == winner.Action:
		case winner.Group != "":
			p.add(int(f.lines[i]), fmt.Errorf("group %s has other next hops on line %d", winner.Group, f.lines[repeats[0]]))
		case ranks[i].twoColumn && ranks[repeats[0]].twoColumn:
			if hop := other.Action.NextHops()[0]; len(hops) <= fib.MaxNextHops && !slices.Contains(hops, hop) {
				hops = append(hops, hop)
			}
		case ranks[i].twoColumn || ranks[repeats[0]].twoColumn:
			p.add(int(f.lines[i]), fmt.Errorf("%v is %q here but %q on line %d; keep one of them",
				other.Prefix, other.Action, winner.Action, f.lines[repeats[0]]))
		default:
			f.Shadowed++
		}
	}
	if !ranks[repeats[0]].twoColumn || len(hops) == 1 {
		return winner.Action
	}
	f.Multipath++
	action, err := fib.Forward(hops...)
	if err != nil {
		p.add(int(f.lines[repeats[0]]), fmt.Errorf("%v has more than the limit of %d next hops", winner.Prefix, fib.MaxNextHops))
	}
	return action
}
