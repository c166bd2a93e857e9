package feed

import (
	"fmt"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fpm/fpmtest"
)

var routeTypes = map[fib.Kind]byte{
	fib.KindBlackhole: fpmtest.Blackhole, fib.KindUnreachable: fpmtest.Unreachable, fib.KindProhibit: fpmtest.Prohibit, fib.KindLocal: fpmtest.Local,
}

// A zebra turns edits into the bytes that the real one would send, which cannot send them this fast.
type zebra struct {
	fpmtest.Zebra
	devices map[string]uint32
}

// byValue replaces named groups, which zebra does not have, with their next hops.
func byValue(edits []fib.Edit) (routes []fib.Edit) {
	groups := map[string]fib.Action{}
	for _, edit := range edits {
		if edit.Group != "" {
			groups[edit.Group] = edit.Action
			continue
		}
		if name := edit.Action.Group(); name != "" {
			edit.Action = groups[name]
		}
		routes = append(routes, edit)
	}
	return routes
}

func (z *zebra) hops(action fib.Action) (hops []fpmtest.Hop) {
	for _, h := range action.NextHops() {
		if h.Device != "" && z.devices[h.Device] == 0 {
			z.devices[h.Device] = uint32(len(z.devices) + 1)
		}
		hops = append(hops, fpmtest.Hop{Gateway: h.Gateway, Device: z.devices[h.Device], Weight: int(h.Weight), Onlink: h.Onlink})
	}
	return hops
}

// flags name the devices of the streams made so far.
func (z *zebra) flags() (flags []string) {
	for name, index := range z.devices {
		flags = append(flags, fmt.Sprintf("--device=%d=%s", index, name))
	}
	return flags
}

// stream is all of one connection, with a frame for each message.
func (z *zebra) stream(edits []fib.Edit, withGroups bool) (stream []byte, frames uint64) {
	send := func(message []byte) {
		stream, frames = append(stream, fpmtest.Frame(message)...), frames+1
	}
	var last uint32
	define := func(hops []fpmtest.Hop) uint32 {
		var members []fpmtest.Member
		for _, h := range hops {
			last++
			send(z.NextHop(last, h))
			members = append(members, fpmtest.Member{ID: last, Weight: h.Weight})
		}
		if len(members) > 1 {
			last++
			send(z.Group(last, members...))
		}
		return last
	}
	ids := map[fib.Action]uint32{}
	for _, edit := range edits {
		route := fpmtest.Route{Prefix: edit.Prefix, Type: routeTypes[edit.Action.Kind()]}
		switch {
		case edit.Op == fib.Delete:
			send(z.Delete(route))
			continue
		case !withGroups || route.Type != 0:
			route.Hops = z.hops(edit.Action)
		case ids[edit.Action] == 0:
			ids[edit.Action] = define(z.hops(edit.Action))
		}
		route.ID = ids[edit.Action]
		send(z.Add(route))
	}
	return stream, frames
}
