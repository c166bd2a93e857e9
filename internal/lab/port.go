package lab

import (
	"fmt"
	"math/rand/v2"
	"net"
)

// Listen picks a free loopback port below those that systems hand out by
// themselves, so that it is still free when a stopped node starts again.
func Listen() (listener net.Listener, err error) {
	const first, count, tries = 12000, 20000, 100
	for range tries {
		if listener, err = net.Listen("tcp", fmt.Sprint("127.0.0.1:", first+rand.N(count))); err == nil {
			break
		}
	}
	return listener, err
}
