package node

import (
	"context"
	"sync/atomic"
)

// A period is a stretch of time as a context, so that work can end with it.
type period struct{ current atomic.Pointer[span] }

type span struct {
	context.Context
	cancel context.CancelFunc
}

// begin ends the period before.
func (p *period) begin(parent context.Context) {
	ctx, cancel := context.WithCancel(parent)
	if old := p.current.Swap(&span{ctx, cancel}); old != nil {
		old.cancel()
	}
}

func (p *period) end() {
	if current := p.current.Load(); current != nil {
		current.cancel()
	}
}

// context has ended already between periods.
func (p *period) context() context.Context {
	if current := p.current.Load(); current != nil {
		return current.Context
	}
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}

// within returns a context that also ends with other.
func within(ctx, other context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(other, cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}
