//go:build !linux

package netnstest

import (
	"errors"
	"testing"

	"github.com/fibstore/fibstore/internal/fibtest"
)

// New needs Linux.
func New(t testing.TB) *Namespace {
	fibtest.Missing(t, "Linux, for network namespaces")
	return nil
}

// Own needs Linux.
func Own(t testing.TB) *Namespace { return New(t) }

// Rerun needs Linux.
func Rerun(t *testing.T, _ ...string) { New(t) }

// Do needs Linux.
func (*Namespace) Do(func() error) error { return errors.ErrUnsupported }
