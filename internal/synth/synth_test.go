package synth

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/fibstore/fibstore/fib"
)

func TestTableIsSoundSortedAndOfTheSizeAsked(t *testing.T) {
	for routes, want := range map[int][2]int{0: {0, 0}, 1: {1, 0}, 9: {8, 1}, 20000: {16000, 4000}} {
		var got [2]int
		table := Table(1, routes)
		for i, edit := range table {
			if err := edit.Check(); err != nil || i > 0 && fib.ComparePrefixes(table[i-1].Prefix, edit.Prefix) >= 0 {
				t.Fatalf("%q is out of order or unsound: %v", edit, err)
			}
			got[fib.FamilyOf(edit.Prefix.Addr())]++
		}
		if got != want {
			t.Errorf("%d routes: got %v by family, want %v", routes, got, want)
		}
	}
}

func TestTheSeedDecidesTheTable(t *testing.T) {
	if table := Table(1, 500); !slices.Equal(table, Table(1, 500)) || slices.Equal(table, Table(2, 500)) {
		t.Error("equal seeds must give equal tables, and other seeds other tables")
	}
}

func TestAddressesInAPrefix(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for text, last := range map[string]string{
		"0.0.0.0/0":      "255.255.255.255",
		"10.64.0.0/11":   "10.95.255.255",
		"192.0.2.1/32":   "192.0.2.1",
		"2001:db8::/127": "2001:db8::1",
		"::ffff:0:0/96":  "::ffff:255.255.255.255",
	} {
		prefix, seen := netip.MustParsePrefix(text), map[netip.Addr]bool{}
		for range 50 {
			addr := Within(r, prefix)
			if seen[addr] = true; !prefix.Contains(addr) {
				t.Fatalf("%v is outside %v", addr, prefix)
			}
		}
		if got := Last(prefix); got.String() != last || (len(seen) == 1) != prefix.IsSingleIP() {
			t.Errorf("%v ends at %v, want %s; drew %d addresses", prefix, got, last, len(seen))
		}
	}
}
