package routefile

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"net/netip"
	"strconv"
	"strings"

	"github.com/fibstore/fibstore/fib"
)

func parseSecondColumn(word string) (t target, err error) {
	t.twoColumn = true
	if looksLikeAddress(word) {
		t.action, err = fib.ParseAction("via " + word)
	} else if kind, isType := routeTypes[strings.ToLower(word)]; isType && !kind.IsZero() {
		t = target{action: kind}
	} else {
		t.action, err = fib.Forward(fib.NextHop{Device: word})
	}
	return t, err
}

// looksLikeAddress tells a mistyped address, which must be an error, from a
// device name such as eth0.100, eth0:1 or ge-0/0/1.0.
func looksLikeAddress(word string) bool {
	dots, colons := strings.Count(word, "."), strings.Count(word, ":")
	startsWithDigit := word[0] >= '0' && word[0] <= '9'
	return dots >= 3 || colons >= 2 || dots > 0 && (startsWithDigit || word[0] == '.') ||
		colons > 0 && strings.Trim(word, "0123456789abcdefABCDEF:") == ""
}

// checkNotSplit refuses "10.0.0.0 8" and "10.0.0.0 255.0.0.0", which would
// otherwise be host routes to a device and to a gateway.
func checkNotSplit(address, second string) error {
	length := strings.TrimPrefix(second, "/")
	if mask, err := netip.ParseAddr(second); err == nil && mask.Is4() && mask.As4()[0] == 0xff {
		octets := mask.As4()
		length = strconv.Itoa(bits.OnesCount32(binary.BigEndian.Uint32(octets[:])))
	}
	if prefix, err := fib.ParsePrefix(address + "/" + length); err == nil {
		return fmt.Errorf("%q looks like the rest of the prefix; write %v NEXTHOP, or give a host route its length", second, prefix)
	}
	return nil
}
