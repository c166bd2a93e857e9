//go:build !linux

package kmod

import (
	"fmt"
	"runtime"
)

func open() (Dataplane, error) {
	return nil, fmt.Errorf("the kmod data plane needs Linux, not %s", runtime.GOOS)
}
