package blob_test

import (
	"fmt"
	"log"
	"net/netip"

	"github.com/fibstore/fibstore/blob"
)

// The blob is from: fibstore build testdata/example.txt -o testdata/example.blob
func Example() {
	table, err := blob.OpenFile("testdata/example.blob")
	if err != nil {
		log.Fatal(err)
	}
	defer table.Close()
	fmt.Println(table.Lookup(netip.MustParseAddr("198.51.100.7")))
	// Output: via 192.0.2.1 true
}

func ExampleBlob_LookupIPv4() {
	table, err := blob.OpenFile("testdata/example.blob")
	if err != nil {
		log.Fatal(err)
	}
	defer table.Close()
	addrs, ids := [][4]byte{{198, 51, 100, 7}, {203, 0, 113, 9}, {10, 0, 0, 1}}, make([]blob.ActionID, 3)
	table.LookupIPv4(addrs, ids)
	for i, id := range ids {
		if action, routed := table.Action(id); routed {
			fmt.Println(netip.AddrFrom4(addrs[i]), action)
		}
	}
	// Output:
	// 198.51.100.7 via 192.0.2.1
	// 203.0.113.9 blackhole
}
