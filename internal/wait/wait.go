// Package wait is a sleep that a context can end.
package wait

import (
	"context"
	"time"
)

// For reports whether ctx outlasted d.
func For(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
