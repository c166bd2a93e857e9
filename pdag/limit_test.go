package pdag

import (
	"errors"
	"net/netip"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
)

func TestLimitOnRoutes(t *testing.T) {
	if testing.Short() {
		t.Skip("needs 16 million routes")
	}
	draft := fibtest.Must(NewPool().NewTable(DefaultBarrier)).Draft()
	piece := make([]fib.Edit, 1<<16)
	for high := range fib.MaxRoutes / len(piece) {
		for i := range piece {
			piece[i] = fib.Edit{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(high), byte(i >> 8), byte(i)}), 32), Action: fib.Blackhole()}
		}
		fibtest.Check(t, draft.Apply(piece...))
	}
	if _, err := fibtest.Must(draft.Commit()).Apply(fibtest.Changes("add ::/0 blackhole")...); !errors.Is(err, ErrLimit) {
		t.Fatalf("got %v, want the limit", err)
	}
}
