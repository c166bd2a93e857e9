package server_test

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"testing"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/synth"
)

func TestPageOfChanges(t *testing.T) {
	t.Parallel()
	c := labtest.Start(t, 1, nil)
	edits := slices.Concat(synth.Table(1, 20_000), fibtest.Changes("group set core via 192.0.2.1", "replace 0.0.0.0/0 group core", "replace ::/0 group core",
		"replace 10.0.0.0/7 local", "replace 10.0.0.0/8 local", "replace 10.0.0.0/9 local", "replace 10.255.255.255/32 local", "replace 11.0.0.0/8 local"))
	fibtest.Must(c.Table.Apply(t.Context(), edits, client.Write{}))
	var all []fib.Change
	for change, err := range c.Table.Diff(t.Context(), "0", client.Read{}) {
		all = append(all, fibtest.Must(change, err))
	}
	prefix := netip.MustParsePrefix
	for _, page := range []client.Page{
		{}, {Limit: 1}, {Skip: 1, Limit: 5000}, {Skip: 8191, Limit: 3}, {Skip: 8192, Limit: 4096}, {Skip: 17_000}, {Skip: len(all) - 1, Limit: 9}, {Skip: len(all)}, {Skip: math.MaxInt},
		{Within: prefix("10.0.0.0/8")}, {Within: prefix("10.0.0.0/8"), Skip: 1, Limit: 1}, {Within: prefix("0.0.0.0/0"), Skip: 9000}, {Within: prefix("::/0")}, {Within: prefix("240.0.0.0/4")},
	} {
		want := slices.DeleteFunc(slices.Clone(all), func(c fib.Change) bool {
			return page.Within.IsValid() && (!page.Within.Overlaps(c.Prefix) || c.Prefix.Bits() < page.Within.Bits())
		})
		want = want[min(page.Skip, len(want)):]
		want = want[:min(cmp.Or(page.Limit, len(want)), len(want))]
		var got []fib.Change
		for change, err := range c.Table.PageOfChanges(t.Context(), page, client.Read{}) {
			got = append(got, fibtest.Must(change, err))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%+v: got %d changes, which are not the %d wanted", page, len(got), len(want))
		}
	}
	for _, err := range c.Table.PageOfChanges(t.Context(), client.Page{Within: prefix("10.0.0.1/8")}, client.Read{}) {
		labtest.Refused(t, err, client.ErrInvalid, "host bits")
		return
	}
	t.Error("a prefix with host bits was taken")
}
