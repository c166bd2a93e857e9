package client_test

import (
	"context"
	"fmt"
	"log"
	"net/netip"
	"os"
	"time"

	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/lab"
)

func Example() {
	servers, stop := startCluster()
	defer stop()
	if err := blackholeAndUndo(context.Background(), servers); err != nil {
		log.Print(err)
	}
	// Output:
	// version 1: 203.0.113.7 blackhole
	// 2 revert 1 by noc
	// 1 apply by noc
}

func blackholeAndUndo(ctx context.Context, servers []string) error {
	c, err := client.New(client.Options{Servers: servers, Author: "noc"})
	if err != nil {
		return err
	}
	defer c.Close()
	table := c.Table("main")

	drop := fib.Edit{Prefix: netip.MustParsePrefix("203.0.113.0/24"), Action: fib.Blackhole()}
	result, err := table.Apply(ctx, []fib.Edit{drop}, client.Write{Message: "under attack", WaitCards: 5 * time.Second})
	if err != nil {
		return err
	}
	addr := netip.MustParseAddr("203.0.113.7")
	version, answers, err := table.Lookup(ctx, []netip.Addr{addr}, client.Read{})
	if err != nil {
		return err
	}
	fmt.Printf("version %d: %v %v\n", version, addr, answers[0].Action)

	if _, err := table.Revert(ctx, fmt.Sprint(result.Version), client.Write{}); err != nil {
		return err
	}
	for entry, err := range table.Log(ctx, client.Filter{Limit: 10}) {
		if err != nil {
			return err
		}
		fmt.Println(entry.Number, entry.Operation, "by", entry.Author)
	}
	return nil
}

// startCluster stands in for `fibstore serve`.
func startCluster() (servers []string, stop func()) {
	l := &lab.Lab{Dir: fibtest.Must(os.MkdirTemp("", "fibstore-example-"))}
	if err := l.Found(context.Background(), 1, nil); err != nil {
		log.Fatal(err)
	}
	return l.Addresses(), func() { _, _ = l.Close(), os.RemoveAll(l.Dir) }
}
