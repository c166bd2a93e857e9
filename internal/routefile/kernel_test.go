package routefile_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/routefile"
)

func readShared(t *testing.T, name string) string {
	return string(fibtest.Must(os.ReadFile(fibtest.SharedFile(t, name))))
}

func readKernelTable(text, table string) (*routefile.File, error) {
	return routefile.ReadTable(strings.NewReader(text), routefile.Options{Name: "f", SourceTable: table, SkipUnsupported: true})
}

func TestRealDumps(t *testing.T) {
	for _, c := range []struct {
		name, table string
		want        [3]int
	}{
		{"centos7-ip-route", "", [3]int{4, 0, 0}},
		{"lab-ip-6-route", "", [3]int{8, 1, 0}},
		{"lab-ip-route", "254", [3]int{14, 1, 1}},
		{"lab-ip-route-table-all", "main", [3]int{22, 2, 1}},
		{"lab-ip-route-table-all", "100", [3]int{2, 0, 1}},
		{"lab-ip-route-table-all", "255", [3]int{13, 0, 0}},
		{"ntc-ip-route-linkdown", "", [3]int{4, 0, 0}},
		{"suzieq-dual-bgp-exit02-table-all", "", [3]int{18, 5, 0}},
	} {
		f := fibtest.Must(readKernelTable(readShared(t, "iproute2/"+c.name+".txt"), c.table))
		if got := [3]int{len(f.Edits), f.Shadowed, f.Skipped}; got != c.want {
			t.Errorf("%s, table %q: routes, shadowed and skipped are %v, want %v", c.name, c.table, got, c.want)
		}
	}
}

func TestEveryFormOfADumpGivesOneTable(t *testing.T) {
	lab := func(name string) string { return readShared(t, "iproute2/lab-ip-"+name) }
	for table, forms := range map[string][]string{
		"main": {
			lab("route-table-all.txt"), lab("j-route-table-all.json"),
			lab("route.txt") + lab("6-route.txt"), lab("6-route.txt") + lab("d-route.txt"), lab("j-route.json") + lab("j-6-route.json"),
			strings.ReplaceAll(lab("d-route.txt")+lab("6-route.txt"), "\n\t", "\\\t"),
		},
		"100":   {lab("route-table-all.txt"), lab("j-route-table-all.json")},
		"local": {lab("route-table-all.txt"), lab("j-route-table-all.json")},
	} {
		want := listing(fibtest.Must(readKernelTable(forms[0], table)).Edits)
		for i, form := range forms {
			if got := listing(fibtest.Must(readKernelTable(form, table)).Edits); got != want {
				t.Errorf("table %s, form %d:\n%s\nwant\n%s", table, i, got, want)
			}
		}
	}
}

func TestSourceTablePicksOneKernelTable(t *testing.T) {
	const dump = "unreachable default table red\n10.0.0.0/8 dev e\n10.0.0.0/8 tos 4 dev e table 7\n::1 dev f table red pref medium\n"
	f := fibtest.Must(readTable(dump))
	if got := fmt.Sprint(f.Edits, f.Notes); got != `[replace 10.0.0.0/8 dev e] [took kernel table main, and left out 3 routes of "red", "7"; --source-table picks another]` {
		t.Error(got)
	}
	if got := listing(fibtest.Must(readKernelTable(dump, "red")).Edits); got != "0.0.0.0/0 unreachable\n::1/128 dev f" {
		t.Error(got)
	}
	checkRefused(t, func(text string) (*routefile.File, error) { return readKernelTable(text, "blue") }, dump,
		`f: it has no route of kernel table "blue"; --source-table picks from "red", "main", "7"`)
	checkRefused(t, readTable, "::1 dev e table 7", `f: it has no route of kernel table "main"`)
	// This table is the tunnel's, and must not hide the route.
	checkRefused(t, readTable, "::1 dev e\n::2 encap seg6local action End.DT6 table 7 dev e", `f:2: "encap" cannot be held`)
}
