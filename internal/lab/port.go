package lab

import (
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
)

// reservations keeps the sockets from the collector, which would close them.
var reservations sync.Map

// Listen picks a free loopback port that stays free while its listener is
// closed, so that a stopped node can start again. The port lies below those that
// systems hand out by themselves, and its UDP twin, held until the process ends,
// keeps every other caller of Listen off it.
func Listen() (listener net.Listener, err error) {
	const first, count, tries = 12000, 20000, 100
	for range tries {
		address := fmt.Sprint("127.0.0.1:", first+rand.N(count))
		var twin net.PacketConn
		if twin, err = net.ListenPacket("udp", address); err != nil {
			continue
		}
		if listener, err = net.Listen("tcp", address); err == nil {
			reservations.Store(address, twin)
			break
		}
		_ = twin.Close() // it was never used
	}
	return listener, err
}

// FreeAddress is Listen for an address that another process is to listen on.
func FreeAddress() (string, error) {
	listener, err := Listen()
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}
