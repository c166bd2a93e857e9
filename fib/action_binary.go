package fib

import (
	"fmt"
	"math"
	"net/netip"

	"github.com/fibstore/fibstore/internal/codec"
)

// The flags that start each encoded next hop. The other bits, like the unused
// kinds, are kept for later attributes and are refused today.
const (
	hopGateway4 = 1 << iota
	hopGateway6
	hopDevice
	hopOnlink
	hopWeight
)

func (h NextHop) flags() (flags byte) {
	if h.Gateway.Is4() {
		flags |= hopGateway4
	}
	if h.Gateway.Is6() {
		flags |= hopGateway6
	}
	if h.Device != "" {
		flags |= hopDevice
	}
	if h.Onlink {
		flags |= hopOnlink
	}
	if h.Weight > 1 {
		flags |= hopWeight
	}
	return flags
}

func encodeHops(hops []NextHop) Action {
	w := codec.Writer{Buf: make([]byte, 0, 32)}
	w.Byte(byte(KindForward))
	for _, hop := range hops {
		w.Byte(hop.flags())
		w.Raw(hop.Gateway.AsSlice())
		if hop.Device != "" {
			w.String(hop.Device)
		}
		if hop.Weight > 1 {
			w.Int(int(hop.Weight))
		}
	}
	return Action{string(w.Buf)}
}

func decodeHops(data []byte) ([]NextHop, error) {
	var hops []NextHop
	r := codec.NewReader(data)
	for r.More() && len(hops) <= MaxNextHops {
		flags := r.Byte()
		hop := NextHop{Weight: 1, Onlink: flags&hopOnlink != 0}
		if flags&hopGateway4 != 0 {
			hop.Gateway, _ = netip.AddrFromSlice(r.Raw(4))
		} else if flags&hopGateway6 != 0 {
			hop.Gateway, _ = netip.AddrFromSlice(r.Raw(16))
		}
		if flags&hopDevice != 0 {
			hop.Device = r.String()
		}
		if flags&hopWeight != 0 {
			hop.Weight = uint16(min(r.Int(), math.MaxUint16))
		}
		hops = append(hops, hop)
	}
	return hops, r.Err()
}

// MarshalBinary returns the canonical form that digests, blobs and the database
// use. That of the zero Action is empty.
func (a Action) MarshalBinary() ([]byte, error) { return []byte(a.encoded), nil }

// Bytes is MarshalBinary, which cannot fail, without the error.
func (a Action) Bytes() []byte { return []byte(a.encoded) }

// UnmarshalBinary accepts exactly what MarshalBinary can return.
func (a *Action) UnmarshalBinary(data []byte) error {
	var decoded Action
	var err error
	if len(data) > 0 {
		decoded, err = decodeAction(Kind(data[0]), data[1:])
	}
	if err != nil {
		return fmt.Errorf("broken action: %w", err)
	}
	if decoded.encoded != string(data) {
		return fmt.Errorf("action %q is not in canonical form", decoded)
	}
	*a = decoded
	return nil
}

func decodeAction(kind Kind, body []byte) (Action, error) {
	switch kind {
	case KindForward:
		hops, err := decodeHops(body)
		if err != nil {
			return Action{}, err
		}
		return Forward(hops...)
	case KindGroup:
		return ToGroup(string(body))
	case KindBlackhole, KindUnreachable, KindProhibit, KindLocal:
		return Action{string(kind)}, nil
	default:
		return Action{}, fmt.Errorf("unknown kind %d", kind)
	}
}
