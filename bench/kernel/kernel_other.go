//go:build !linux

package kernel

import (
	"errors"

	"github.com/fibstore/fibstore/bench/suite"
)

// Run needs Linux.
func Run(r *suite.Run) error {
	r.NoPeer("Linux", errors.ErrUnsupported)
	return nil
}
