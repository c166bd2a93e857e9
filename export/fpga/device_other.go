//go:build !linux

package fpga

import "errors"

// OpenDevice needs Linux.
func OpenDevice(string, int64) (Bus, error) {
	return nil, errors.New("a device file can be mapped only on Linux")
}
