// Package kmod is the data plane of the fibstore kernel module, whose source is
// in the module folder. docs/kmod.md says how to build and load it.
package kmod

import (
	"io"

	"github.com/fibstore/fibstore/card"
)

// A Dataplane goes on forwarding after Close, until the module is unloaded.
type Dataplane interface {
	card.Dataplane
	io.Closer
	// Only this package implements it, so it may gain methods.
	sealed()
}

// Open takes charge of the module's table for this network namespace. A table
// that is there already stays until the first Install.
func Open() (Dataplane, error) { return open() }
