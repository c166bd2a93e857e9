//go:build !linux

package netlink

import (
	"errors"
	"fmt"
	"runtime"
)

func open(Options) (Dataplane, error) {
	return nil, fmt.Errorf("the netlink data plane needs Linux, not %s: %w", runtime.GOOS, errors.ErrUnsupported)
}
