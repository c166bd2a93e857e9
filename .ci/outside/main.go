// Outside is built as a module of its own, as a user's program would be.
package main

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"net/netip"
	"os"
	"time"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/client"
	"github.com/fibstore/fibstore/fib"
)

func main() {
	if err := run(context.Background(), os.Args[1:]); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, servers []string) error {
	c, err := client.New(client.Options{Servers: servers, Timeout: time.Minute})
	if err != nil {
		return err
	}
	defer c.Close()
	table, drop := c.Table("main"), fib.Edit{Prefix: netip.MustParsePrefix("198.51.100.0/24"), Action: fib.Blackhole()}
	if _, err := table.Apply(ctx, []fib.Edit{drop}, client.Write{}); err != nil {
		return err
	}
	var data bytes.Buffer
	if _, err := table.Export(ctx, &data, blob.Wide, client.Read{}); err != nil {
		return err
	}
	b, err := blob.Open(data.Bytes())
	if err != nil {
		return err
	}
	addr := netip.MustParseAddr("198.51.100.7")
	action, found := b.Lookup(addr)
	fmt.Println(addr, action, found)
	return nil
}
