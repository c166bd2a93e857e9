package pdag_test

import (
	"strings"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/pdag"
)

func TestBuildRefusesARouteToAGroupThatIsGone(t *testing.T) {
	pool := pdag.NewPool()
	table := fibtest.Must(fibtest.Must(pool.NewTable(pdag.DefaultBarrier)).Apply(
		fibtest.Changes("group set used via 192.0.2.1", "group set idle via 192.0.2.2", "add 2001:db8::/32 group used")...))
	without := func(name string) error {
		_, err := pool.Build(pdag.DefaultBarrier, func(b *pdag.Builder) ([2]pdag.Node, error) {
			b.CopyGroups(table.DAG())
			b.SetGroup(fib.Group{Name: name})
			return [2]pdag.Node{table.DAG().Root(fib.IPv4), table.DAG().Root(fib.IPv6)}, nil
		})
		return err
	}
	fibtest.Check(t, without("idle"))
	if err := without("used"); err == nil || !strings.Contains(err.Error(), "group used is used, and not defined") {
		t.Fatalf("got %v", err)
	}
}
