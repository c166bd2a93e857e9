package routefile_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/routefile"
)

// fuzzTable wants from any input an error that names the file, or a sound table
// that every format can carry.
func fuzzTable(f *testing.F, format routefile.Format, cases []struct{ input, want string }, seeds ...string) {
	for _, c := range cases {
		seeds = append(seeds, c.input)
	}
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		options := routefile.Options{Name: "f", Format: format}
		table, err := routefile.ReadTable(strings.NewReader(input), options)
		if err != nil {
			if table != nil || !strings.HasPrefix(err.Error(), "f:") {
				t.Fatal(table, err)
			}
			return
		}
		for _, edit := range table.Edits {
			fibtest.Check(t, edit.Check())
		}
		if !slices.Equal(table.Edits, fibtest.NewReference(table.Edits...).Edits()) {
			t.Fatalf("%q is out of order, or has repeats", table.Edits)
		}
		checkReadsBack(t, table.Edits)
		if format != routefile.MRT && format != routefile.BGPDump {
			return
		}
		if changes, err := routefile.ReadChanges(strings.NewReader(input), options); err == nil && !slices.Equal(table.Edits, fibtest.NewReference(changes.Edits...).Edits()) {
			t.Fatalf("the changes %q do not lead to the table %q", changes.Edits, table.Edits)
		}
	})
}

func FuzzReadTable(f *testing.F) { fuzzTable(f, "", tables, awkwardTable) }

func FuzzReadSheet(f *testing.F) { fuzzTable(f, routefile.CSV, sheets, savedSheets...) }

func FuzzReadJSON(f *testing.F) { fuzzTable(f, routefile.JSON, jsonTables) }

func FuzzReadMRT(f *testing.F) { fuzzTable(f, routefile.MRT, mrtTables, pathUpdates) }

func FuzzReadBGPDump(f *testing.F) {
	fuzzTable(f, routefile.BGPDump, nil, pathLines,
		"BGP4MP_ET|1.5|A|::1|1|::/0|1|IGP|::2|0|0||NAG||\nBGP4MP|2|W|::1|1|::1/128\nBGP4MP|3|STATE|::1|1|6|1\nBGP4MP_AP|4|W|::1|1|::/0|7")
}
