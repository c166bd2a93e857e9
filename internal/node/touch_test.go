package node

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyANodeThatIsBehindAndStandsStillHasStalled(t *testing.T) {
	for name, c := range map[string]struct {
		behind, step uint64
		stalls       bool
	}{"idle": {0, 0, false}, "slow": {1000, 1, false}, "stuck": {1, 0, true}} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 3*stallLimit)
			defer cancel()
			start := time.Now()
			applied := func() uint64 { return 7 + c.step*uint64(time.Since(start)/stallLimit) }
			awaitStall(ctx, applied, func() uint64 { return applied() + c.behind })
			if stalled := ctx.Err() == nil; stalled != c.stalls || time.Since(start) < stallLimit {
				t.Errorf("%s: stalled is %v after %v", name, stalled, time.Since(start))
			}
		})
	}
}
