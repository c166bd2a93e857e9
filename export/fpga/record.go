package fpga

import "github.com/fibstore/fibstore/fib"

// A record is what the core answers with: an action's kind and one of its next
// hops. Its first byte is the highest: the kind and flags, then the device's name
// as a Verilog string, then the gateway.
type record [recordBytes]byte

const (
	recordBytes = 32
	deviceBytes = 15

	flagOnlink      = 1 << 3
	flagIPv4Gateway = 1 << 4
	flagIPv6Gateway = 1 << 5
)

func recordOf(kind fib.Kind, hop fib.NextHop) (r record) {
	r[0] = byte(kind)
	if hop.Onlink {
		r[0] |= flagOnlink
	}
	if hop.Gateway.Is4() {
		r[0] |= flagIPv4Gateway
	} else if hop.Gateway.Is6() {
		r[0] |= flagIPv6Gateway
	}
	copy(r[1+deviceBytes-len(hop.Device):], hop.Device)
	copy(r[1+deviceBytes:], hop.Gateway.AsSlice())
	return r
}

// recordsOf returns a record for each path of an action that fits. Every next
// hop gets a path, and each further one goes to the hop with most weight a path.
func recordsOf(action fib.Action, pathBits int) []record {
	hops := action.NextHops()
	if len(hops) == 0 {
		hops = []fib.NextHop{{}}
	}
	weight := func(i int) int { return int(max(hops[i].Weight, 1)) }
	records, shares := make([]record, 1<<pathBits), make([]int, len(hops))
	for path := range records {
		neediest := 0
		for i := range hops {
			if weight(i)*shares[neediest] > weight(neediest)*shares[i] {
				neediest = i
			}
		}
		shares[neediest]++
		records[path] = recordOf(action.Kind(), hops[neediest])
	}
	return records
}
