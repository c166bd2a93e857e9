//go:build !linux

package fpga

import (
	"errors"
	"fmt"
)

// OpenDevice needs Linux.
func OpenDevice(string, int64) (Bus, error) {
	return nil, fmt.Errorf("a device file can be mapped only on Linux: %w", errors.ErrUnsupported)
}
