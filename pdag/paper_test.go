package pdag

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
)

func build(barrier int, edits []fib.Edit) *Table {
	empty := fibtest.Must(NewPool().NewTable(barrier))
	defer empty.Release()
	return fibtest.Must(empty.Apply(edits...))
}

// draw writes a DAG as label(left right), naming interior nodes as it meets
// them, so that sharing shows as a bare name.
func draw(d *DAG, n Node, names map[Node]string) string {
	left, right, label := d.Node(n)
	text := strings.TrimPrefix(d.Action(label).String(), "dev ")
	if label == 0 {
		text = ""
	}
	switch {
	case n == 0:
		return "⊥"
	case left == 0 && right == 0:
		return text
	case names[n] != "":
		return names[n]
	}
	names[n] = string(rune('a' + len(names)))
	return fmt.Sprintf("%s%s(%s %s)", names[n], text, draw(d, left, names), draw(d, right, names))
}

func TestPaperFigure(t *testing.T) {
	var edits []fib.Edit
	for bits, label := range map[string]string{"": "1", "001": "2", "01": "3", "1": "2", "100": "1", "1100": "1", "111": "3"} {
		var first byte
		for i, bit := range bits {
			first |= byte(bit-'0') << (7 - i)
		}
		edits = append(edits, fib.Edit{
			Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{first}), len(bits)),
			Action: fibtest.Must(fib.ParseAction("dev " + label)),
		})
	}
	for barrier, want := range []string{
		"a(b(c(1 2) 3) d(c b))",
		"a1(b(c(⊥ 2) 3) d(e(1 2) f(e 3)))",
		"a1(b(c(⊥ 2) 3) d2(e(1 ⊥) f(e 3)))",
	} {
		d := build(barrier, edits).DAG()
		if got := draw(d, d.Root(fib.IPv4), map[Node]string{}); got != want {
			t.Errorf("λ = %d: got %s, want %s", barrier, got, want)
		}
	}
}

func TestRealTablesMatchTheReferenceCounts(t *testing.T) {
	if testing.Short() {
		t.Skip("folds four Internet tables")
	}
	type counts struct{ routes, leaves, interior int }
	for name, want := range map[string][2]counts{
		"dfz-2026":     {{1042325, 607726, 235531}, {246175, 443811, 137965}},
		"pch-2015":     {{577703, 452340, 249173}, {0, 1, 0}},
		"rrc06-2010":   {{323485, 266000, 78696}, {0, 1, 0}},
		"origins-2015": {{606138, 428697, 358928}, {27693, 117867, 103510}},
	} {
		t.Run(name, func(t *testing.T) {
			table := build(0, fibtest.SharedTable(t, name))
			for _, family := range []fib.Family{fib.IPv4, fib.IPv6} {
				d, branches := table.DAG(), map[Node]int{}
				interior := d.Interior(family)
				for _, n := range interior {
					left, right, _ := d.Node(n)
					branches[n] = 1 + branches[left] + branches[right]
				}
				got := counts{table.FamilyLen(family), branches[d.Root(family)] + 1, len(interior)}
				if got != want[family] {
					t.Errorf("%v: got %+v, want %+v", family, got, want[family])
				}
			}
		})
	}
}
