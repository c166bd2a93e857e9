package fpga

import (
	"testing"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/synth"
	"github.com/fibstore/fibstore/pdag"
)

func TestImageForwardsAsTheRoutesDo(t *testing.T) {
	fibtest.Seeds(t, 60, func(t *testing.T, r *fibtest.Random) {
		edits := r.Edits(r.IntN(100))
		if r.IntN(10) == 0 { // enough for larger direct tables, and for two-byte entries
			for i, route := range synth.Table(1, 2000) {
				edits = append(edits, fib.Edit{Prefix: route.Prefix, Action: fibtest.Gateway(i % 400)})
			}
		}
		table, want := fibtest.Must(fibtest.Must(pdag.NewPool().NewTable(r.Barrier())).Apply(edits...)), fibtest.NewReference(edits...)
		for prefix, action := range want.Routes {
			if action.Kind() == fib.KindGroup {
				want.Routes[prefix] = want.Groups[action.Group()]
			}
		}
		source := fibtest.Must(blob.Open(fibtest.Must(blob.Encode(table.DAG(), blob.Wide))))
		image := fibtest.Must(Compile(source, Shape{IPv4DirectBits: r.IntN(15), IPv6DirectBits: r.IntN(15)}))
		want.Check(t, "the image", image.view.Lookup)
	})
}
