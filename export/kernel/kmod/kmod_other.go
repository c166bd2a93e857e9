//go:build !linux

package kmod

import (
	"errors"
	"fmt"
	"runtime"
)

func open() (Dataplane, error) {
	return nil, fmt.Errorf("the kmod data plane needs Linux, not %s: %w", runtime.GOOS, errors.ErrUnsupported)
}
