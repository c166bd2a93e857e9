package xdp

import (
	"slices"
	"time"
)

// A reason is why a neighbour is being resolved. Each has its own bound, so that
// a scan of a subnet neither fills the kernel's table nor holds up a gateway.
type reason int

const (
	forHost reason = iota
	forGateway
	forNewAction
	reasons
)

const (
	maxWaits     = 128
	maxHeldBytes = 256 << 10
	// The kernel gives up sooner, unless its settings are unusual.
	maxWait = 10 * time.Second
)

// A queue is the packets that wait for one neighbour.
type queue struct {
	reason  reason
	packets []transit
	bytes   int
	timeout *time.Timer
}

// send forwards a packet now, or once its neighbour is resolved.
func (ns *neighbours) send(p transit, to neighbour) {
	ns.mu.Lock()
	defer ns.mu.Unlock()
	if r, known := ns.known[to]; known {
		ns.out.forward(p, uint32(to.Ifindex), r.MAC)
		if r.Stale != 0 {
			ns.solicit(to)
		}
		return
	}
	why := forGateway
	if p.packet.destination() == to.addr() {
		why = forHost
	}
	if q := ns.wait(to, why); q != nil && q.bytes+len(p.packet) <= maxHeldBytes {
		p.packet = slices.Clone(p.packet)
		q.packets, q.bytes = append(q.packets, p), q.bytes+len(p.packet)
	}
}

// expect starts to resolve a gateway that has no packets yet.
func (ns *neighbours) expect(gateway neighbour) {
	ns.mu.Lock()
	defer ns.mu.Unlock()
	if _, known := ns.known[gateway]; !known {
		ns.wait(gateway, forNewAction)
	}
}

// wait returns a neighbour's queue, or nil if there are too many.
func (ns *neighbours) wait(n neighbour, why reason) *queue {
	if q := ns.waiting[n]; q != nil || ns.waits[why] == maxWaits || ns.closed {
		return q
	}
	q := &queue{reason: why}
	q.timeout = time.AfterFunc(maxWait, func() {
		ns.mu.Lock()
		defer ns.mu.Unlock()
		if ns.waiting[n] == q {
			ns.endWait(n)
		}
	})
	ns.waiting[n] = q
	ns.waits[why]++
	ns.solicit(n)
	return q
}

// endWait sends a neighbour's packets or, if it is still unknown, one error.
func (ns *neighbours) endWait(n neighbour) {
	q := ns.waiting[n]
	if q == nil {
		return
	}
	q.timeout.Stop()
	delete(ns.waiting, n)
	ns.waits[q.reason]--
	if r, known := ns.known[n]; known {
		for _, p := range q.packets {
			ns.out.forward(p, uint32(n.Ifindex), r.MAC)
		}
	} else if len(q.packets) > 0 {
		ns.out.answer(q.packets[0], noNextHop, 0)
	}
}

// Close drops what waits.
func (ns *neighbours) Close() error {
	ns.mu.Lock()
	defer ns.mu.Unlock()
	for _, q := range ns.waiting {
		q.timeout.Stop()
	}
	ns.closed, ns.waiting = true, nil
	return nil
}
