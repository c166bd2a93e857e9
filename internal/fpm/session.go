package fpm

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/fibstore/fibstore/fib"
)

// standIn is the gateway that older zebras send inline for an IPv6 one of an IPv4 route.
var standIn = netip.AddrFrom4([4]byte{169, 254, 0, 1})

// A session is what zebra has said on one connection. The feed's lock guards it.
type session struct {
	feed *feed
	conn net.Conn
	// number orders the connections as they were accepted.
	number  uint64
	devices *devices
	targets *targets
	// mirrors are by kernel table.
	mirrors map[uint32]*mirror
	replay  replay
	// warned holds the warnings that are given once.
	warned map[string]bool
}

// A mirror is zebra's routes for one table.
type mirror struct {
	table  *table
	routes map[key]*target
	// grown is the number of routes that this session's writes added, less those that they removed.
	grown int
	// swept is set from the start of a sweep, unless that fails or another is needed.
	swept, sweeping bool
	held            *hold
}

func (f *feed) newSession(conn net.Conn, number uint64) *session {
	s := &session{
		feed: f, conn: conn, number: number, devices: devicesFor(conn, f.Devices), targets: newTargets(),
		mirrors: map[uint32]*mirror{}, replay: newReplay(f.Quiet, time.Now()), warned: map[string]bool{},
	}
	for _, t := range f.tables {
		s.mirrors[t.Kernel] = &mirror{table: t, routes: map[key]*target{}}
	}
	return s
}

// apply takes all of a frame, or none of it.
func (s *session) apply(frame []message) error {
	values, err := s.prepare(frame)
	if err != nil {
		return err
	}
	for i := range frame {
		switch m := &frame[i]; {
		case m.kind == rtmNewNextHop:
			if t := s.targets.byID[m.id]; t == nil || !t.defined {
				s.replay.grow()
			}
			s.targets.define(m.id, values[i], m.members)
		case m.kind == rtmDelNextHop:
			if t := s.targets.byID[m.id]; t != nil && t.defined {
				s.replay.shrink()
			}
			s.targets.remove(m.id)
		case m.skipped != "":
			s.skip(m.skipped)
		case s.mirrors[m.table] == nil:
			s.skip("a route of a kernel table that is not mapped", "kernel_table", m.table)
		case m.kind == rtmNewRoute:
			s.announce(m, values[i])
		case !slices.ContainsFunc(frame[i+1:], m.isReplacedBy): // the new route may have to wait for its group
			s.withdraw(m)
		}
	}
	return nil
}

func (m *message) isReplacedBy(later message) bool {
	return later.kind == rtmNewRoute && later.table == m.table && later.prefix == m.prefix
}

// prepare does all that can fail.
func (s *session) prepare(frame []message) (values []value, err error) {
	values, parts := make([]value, len(frame)), 0
	for i := range frame {
		m := &frame[i]
		if m.kind == rtmNewRoute {
			if to := s.mirrors[m.table]; to == nil {
				continue
			} else if len(to.routes) >= fib.MaxRoutes && to.routes[m.prefix] == nil {
				return nil, fmt.Errorf("the limit on routes in a table is %d", fib.MaxRoutes)
			}
		}
		if m.kind == rtmNewRoute || m.kind == rtmNewNextHop {
			parts += 1 + 2*len(m.members) + len(m.hops)
			if values[i], err = s.valueOf(m.definition); err != nil {
				return nil, err
			}
		}
	}
	return values, s.targets.checkRoom(parts)
}

func (s *session) valueOf(d definition) (value, error) {
	if d.unfit != "" {
		return value{unfit: d.unfit}, nil
	} else if !d.fixed.IsZero() || d.hops == nil {
		return value{action: d.fixed}, nil
	}
	hops := make([]fib.NextHop, len(d.hops))
	for i, h := range d.hops {
		device, err := s.devices.name(h.device)
		if err != nil {
			return value{}, fmt.Errorf("reading the names of the interfaces: %w", err)
		}
		if h.gateway == standIn && h.onlink {
			s.warnOnce("zebra sends 169.254.0.1 in place of an IPv6 gateway; 'fpm use-next-hop-groups' makes it send the true one")
		}
		hops[i] = fib.NextHop{Gateway: h.gateway, Device: device, Weight: h.weight, Onlink: h.onlink}
	}
	return forward(hops), nil
}

func (s *session) announce(m *message, v value) {
	var t *target
	if m.id != 0 {
		t = s.targets.named(m.id)
	} else {
		t = s.targets.inline(v)
	}
	to := s.mirrors[m.table]
	old := to.routes[m.prefix]
	to.routes[m.prefix] = t
	if t.routes++; old != nil {
		s.targets.release(old)
	} else {
		s.replay.grow()
		to.table.peak = max(to.table.peak, len(to.routes))
	}
	if t.action.IsZero() {
		t.example = m.prefix
	}
	if t.unfit == "" || old != nil { // what is stored may be another writer's, and the sweep can tell
		s.pass(to, m.prefix, t)
	} else {
		s.warnUnfit(m.prefix, t)
	}
}

// pass hands a route on. One that waits for its next hops leaves the stored route in place.
func (s *session) pass(to *mirror, prefix key, t *target) {
	if t.unfit != "" {
		s.warnUnfit(prefix, t)
		to.withdraw(prefix)
	} else if !t.action.IsZero() {
		to.table.queue(prefix, t.action)
	}
}

func (s *session) withdraw(m *message) {
	from := s.mirrors[m.table]
	if old := from.routes[m.prefix]; old != nil {
		delete(from.routes, m.prefix)
		s.targets.release(old)
		s.replay.shrink()
	}
	from.withdraw(m.prefix)
}

// withdraw leaves the route to a sweep if the backlog is full.
func (m *mirror) withdraw(prefix key) {
	if t := m.table; t.full() {
		delete(t.backlog, prefix)
		m.swept = false
	} else {
		t.queue(prefix, fib.Action{})
	}
}

// spread hands on the routes whose next hops were redefined. It walks all routes,
// so it runs once for a version, not for each message.
func (s *session) spread() {
	if len(s.targets.changed) == 0 {
		return
	}
	for _, m := range s.mirrors {
		for prefix, t := range m.routes {
			if _, changed := s.targets.changed[t]; changed {
				s.pass(m, prefix, t)
			}
		}
	}
	clear(s.targets.changed)
}

func (s *session) skip(what string, details ...any) {
	s.feed.skipped[what]++
	s.replay.stir()
	s.warnOnce("skipping "+what, details...)
}

func (s *session) warnUnfit(prefix key, t *target) {
	s.warnOnce("leaving out the routes that a table cannot hold: "+t.unfit, "first", prefix.prefix())
}

func (s *session) warnOnce(text string, details ...any) {
	const maxWarnings = 100
	if !s.warned[text] && len(s.warned) < maxWarnings {
		s.warned[text] = true
		s.feed.Log.Warn(text, details...)
	}
}
