package blob

import (
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
	"github.com/fibstore/fibstore/xbwb"
)

// encodeXBW writes each family's transform, with ActionIDs for symbols.
func encodeXBW(s *survey) (parts sections, err error) {
	for _, family := range []fib.Family{fib.IPv4, fib.IPv6} {
		parts[family], err = xbwb.Encode(s.dag, family, len(s.labels), func(label pdag.Label) uint32 { return s.ids[label] })
		if err != nil {
			break
		}
	}
	return parts, err
}
