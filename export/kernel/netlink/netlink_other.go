//go:build !linux

package netlink

import (
	"fmt"
	"runtime"
)

func open(Options) (Dataplane, error) {
	return nil, fmt.Errorf("the netlink data plane needs Linux, not %s", runtime.GOOS)
}
