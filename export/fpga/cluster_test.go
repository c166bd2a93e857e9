package fpga_test

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/labtest"
	"github.com/fibstore/fibstore/internal/synth"
)

func TestFollowsAClusterDuringTraffic(t *testing.T) {
	t.Parallel()
	r, c := newRig(t, odd), labtest.Start(t, 3, nil)
	agent := fibtest.Must(c.NewCard())
	agent.Config.Dataplane = r.plane
	fibtest.Check(t, agent.Start())

	routes, random := synth.Table(1, 1000), fibtest.NewRandom(1)
	var addrs []netip.Addr
	for i := 0; i < len(routes); i += 25 {
		addrs = append(addrs, routes[i].Prefix.Addr())
	}
	awaitCard := func() {
		c.Await("the card", func() bool {
			version, _, err := r.plane.Lookup(nil)
			return err == nil && version == uint64(len(r.versions)-1)
		})
	}
	commit := func(edits ...fib.Edit) {
		fibtest.Must(c.Table.Apply(t.Context(), edits, client.Write{}))
		r.versions = append(r.versions, fibtest.Must(r.head().Apply(edits...)))
		awaitCard()
	}
	churn := func() {
		for range 10 {
			edits := fibtest.Changes(fmt.Sprintf("group set core via 192.0.2.%d dev eth0", len(r.versions)))
			for range 8 {
				edit := fib.Edit{Prefix: routes[25*random.IntN(len(addrs))].Prefix, Action: fibtest.Gateway(random.IntN(1000))}
				switch random.IntN(4) {
				case 0:
					edit.Op, edit.Action = fib.Delete, fib.Action{}
				case 1:
					edit.Action = fibtest.Must(fib.ToGroup("core"))
				}
				edits = append(edits, edit)
			}
			commit(edits...)
		}
	}

	r.offer(addrs, 20)
	commit(routes...)
	churn()
	fibtest.Must(c.Table.Rollback(t.Context(), "3", client.Write{}))
	r.versions = append(r.versions, r.versions[3])
	awaitCard()
	churn()

	// The card loads its stored version into a core that is still answering.
	fibtest.Check(t, agent.Stop())
	r.restart()
	agent.Config.Dataplane = r.plane
	fibtest.Check(t, agent.Start())
	awaitCard()
	churn()
	fibtest.Check(t, agent.Stop())

	results, answers := r.collect(addrs)
	if len(answers) != len(r.versions) {
		t.Fatalf("the traffic did not meet all %d versions: %v", len(r.versions), answers)
	}
	t.Logf("%d answers from %d versions", len(results), len(answers))
}
