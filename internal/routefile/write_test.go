package routefile_test

import (
	"encoding/csv"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/routefile"
)

// write lists edits as records, and then fails with last unless it is nil.
func write(format routefile.Format, edits []fib.Edit, last error) (string, error) {
	var text strings.Builder
	err := routefile.Write(&text, format, func(yield func(fib.Record, error) bool) {
		for _, edit := range edits {
			if !yield(fib.Record{Prefix: edit.Prefix, Group: edit.Group, Action: edit.Action, Version: 7, Source: "frr"}, nil) {
				return
			}
		}
		if last != nil {
			yield(fib.Record{}, last)
		}
	})
	return text.String(), err
}

// checkReadsBack wants the same table from every format, whether named or detected.
func checkReadsBack(t *testing.T, edits []fib.Edit) {
	t.Helper()
	for _, format := range routefile.Writable {
		text, err := write(format, edits, nil)
		if format == routefile.IPBatch && err != nil && strings.Contains(err.Error(), "which is not listed") {
			continue // only a file, never a table, can use a group that it lacks
		}
		fibtest.Check(t, err)
		for _, given := range []routefile.Format{"", format} {
			back, err := routefile.ReadTable(strings.NewReader(text), routefile.Options{Format: given})
			if err != nil || !slices.Equal(back.Edits, edits) {
				t.Fatalf("as %s, read as %q:\n%s\ncomes back as %v, %v", format, given, text, back, err)
			}
		}
	}
}

const awkwardTable = `group null nexthop via 192.0.2.1 dev =1+1 onlink nexthop via fe80::1 dev @SUM(A1) weight 300
group prefix dev -
group via dev +e
0.0.0.0/0 group null
0.0.0.0/32 dev table
10.0.0.0/8 via fe80::1 dev =cmd|'/C'!A0
10.1.0.0/16 local
10.2.0.0/16 dev 192.0.2.1
::/0 via 192.0.2.1
::/128 dev nexthop
::ffff:10.0.0.0/104 prohibit
fe80::/64 group via`

func TestEveryFormatReadsBack(t *testing.T) {
	checkReadsBack(t, []fib.Edit{})
	awkward := fibtest.Must(readTable(awkwardTable)).Edits
	checkReadsBack(t, awkward)
	for first := 3; first < len(awkward); first++ { // the first line decides the format
		checkReadsBack(t, awkward[first:])
	}
	fibtest.Seeds(t, 20, func(t *testing.T, r *fibtest.Random) {
		checkReadsBack(t, fibtest.NewReference(r.Edits(200)...).Edits())
	})
}

func TestNoCellCanActAsAFormula(t *testing.T) {
	for format, delimiter := range map[routefile.Format]rune{routefile.CSV: ',', routefile.TSV: '\t'} {
		r := csv.NewReader(strings.NewReader(fibtest.Must(write(format, fibtest.Must(readTable(awkwardTable)).Edits, nil))))
		r.Comma = delimiter
		rows := fibtest.Must(r.ReadAll())
		if len(rows) != 13 {
			t.Fatal(rows)
		}
		for _, cell := range slices.Concat(rows...) {
			if strings.IndexAny(cell, "=+-@\t\r ") == 0 || strings.ContainsAny(cell, ",;\t\r\n") {
				t.Errorf("%s has the cell %q", format, cell)
			}
		}
	}
}

func TestBatchLinesApplyToo(t *testing.T) {
	edits := fibtest.Must(readTable(awkwardTable)).Edits
	if back := fibtest.Must(readChanges(fibtest.Must(write(routefile.IPBatch, edits, nil)))).Edits; !slices.Equal(back, edits) {
		t.Error(back)
	}
}

func TestAListingThatBrokeOffIsNoTable(t *testing.T) {
	lost := errors.New("the node is gone")
	for _, format := range routefile.Writable {
		for _, before := range [][]fib.Edit{nil, fibtest.Must(readTable("::1 e\n::2 e")).Edits} {
			text, err := write(format, before, lost)
			if !errors.Is(err, lost) {
				t.Errorf("%s: %v", format, err)
			}
			checkRefused(t, readTable, text, "f:")
		}
	}
}

func TestChangesThatBrokeOffAreNotApplied(t *testing.T) {
	_, err := routefile.ReadChanges(strings.NewReader("del ::1/128\n"+routefile.CutShortLine+"\n"), routefile.Options{Name: "f"})
	if err == nil || !strings.Contains(err.Error(), "f:2") {
		t.Errorf("got %v", err)
	}
}
