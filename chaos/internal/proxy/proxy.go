// Package proxy is a loopback network that can be partitioned, slowed and cut.
// Each host is known by the loopback address that it dials from.
package proxy

import (
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// A Flow is one direction of one connection.
type Flow struct {
	From, To string
	// Reply is set if To made the connection.
	Reply bool
}

// Treatment is what happens to the bytes of a flow that were just read.
type Treatment struct {
	// Hold keeps them back, as a partition does, until the rule changes its mind.
	Hold  bool
	Delay time.Duration
	// Cut passes on only a part of them, and Lose none. Both then close the connection.
	Cut, Lose bool
	FlipBit   bool
}

// A Rule is called from many goroutines.
type Rule func(Flow) Treatment

// A Network has no faults until it is given a Rule.
type Network struct {
	rule atomic.Pointer[Rule]
	// Meddled counts the reads that were not passed on as they came.
	Meddled atomic.Int64

	mu      sync.Mutex
	hosts   map[string]string // by IP address
	closers map[interface{ Close() error }]bool
	closed  bool
}

// Set replaces the rule. Nil heals everything.
func (n *Network) Set(rule Rule) { n.rule.Store(&rule) }

func (n *Network) treatment(flow Flow) Treatment {
	if rule := n.rule.Load(); rule != nil && *rule != nil {
		return (*rule)(flow)
	}
	return Treatment{}
}

// Outsider is the name of any caller that was not named.
const Outsider = "client"

// Name says who dials from an IP address.
func (n *Network) Name(ip, host string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.hosts == nil {
		n.hosts = map[string]string{}
	}
	n.hosts[ip] = host
}

func (n *Network) caller(conn net.Conn) string {
	n.mu.Lock()
	defer n.mu.Unlock()
	if host, named := n.hosts[conn.RemoteAddr().(*net.TCPAddr).IP.String()]; named {
		return host
	}
	return Outsider
}

// track has Close close c, until the function returned does.
func (n *Network) track(c interface{ Close() error }) (release func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.closers == nil {
		n.closers = map[interface{ Close() error }]bool{}
	}
	if n.closers[c] = true; n.closed {
		_ = c.Close() // nobody is left to tell
	}
	return func() {
		_ = c.Close() // likewise
		n.mu.Lock()
		defer n.mu.Unlock()
		delete(n.closers, c)
	}
}

// Front takes over listener, and passes its connections to the host at target.
func (n *Network) Front(listener net.Listener, host, target string) {
	release := n.track(listener)
	go func() {
		defer release()
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go n.carry(conn, host, target)
		}
	}()
}

func (n *Network) carry(near net.Conn, host, target string) {
	defer n.track(near)()
	far, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	defer n.track(far)()
	caller, ended := n.caller(near), make(chan struct{}, 2)
	go n.pump(Flow{caller, host, false}, near, far, ended)
	go n.pump(Flow{host, caller, true}, far, near, ended)
	<-ended
}

func (n *Network) pump(flow Flow, from, to net.Conn, ended chan<- struct{}) {
	defer func() { ended <- struct{}{} }()
	for buffer := make([]byte, 32<<10); ; {
		size, err := from.Read(buffer)
		treatment := n.treatment(flow)
		if treatment != (Treatment{}) && size > 0 {
			n.Meddled.Add(1)
		}
		for ; treatment.Hold; treatment = n.treatment(flow) { // the end of a connection does not cross a partition either
			time.Sleep(10 * time.Millisecond)
		}
		if err != nil || treatment.Lose {
			return
		}
		time.Sleep(treatment.Delay)
		if treatment.FlipBit {
			buffer[rand.N(size)] ^= 1 << rand.N(8)
		}
		if treatment.Cut {
			size = rand.N(size)
		}
		if _, err := to.Write(buffer[:size]); err != nil || treatment.Cut {
			return
		}
	}
}

// Close ends every connection and listener.
func (n *Network) Close() {
	n.Set(nil)
	n.mu.Lock()
	defer n.mu.Unlock()
	n.closed = true
	for c := range n.closers {
		_ = c.Close() // nobody is left to tell
	}
}
