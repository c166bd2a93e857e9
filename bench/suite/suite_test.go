package suite

import (
	"errors"
	"io"
	"slices"
	"testing"
)

func TestMissesAndAbsentPeersAreFailures(t *testing.T) {
	r := &Run{Out: io.Discard}
	r.Add(Row{Measure: "fast", Ours: 1, Peer: "p", Theirs: 5, Speedup: true, Target: AtLeast(5)})
	r.Add(Row{Measure: "slow", Ours: 2, Peer: "p", Theirs: 5, Speedup: true, Target: AtLeast(5)})
	r.Add(Row{Measure: "small", Ours: 2, Peer: "p", Theirs: 5, Target: AtMost(0.5)})
	r.Add(Row{Measure: "large", Ours: 5, Target: AtMost(4)})
	r.Add(Row{Measure: "unmeasured", Peer: "p", Theirs: 5, Speedup: true, Target: AtLeast(1)})
	r.Add(Row{Measure: "plain", Ours: 5})
	r.NoPeer("etcd", errors.New("absent"))
	if want := []string{"slow", "large", "unmeasured", "etcd could not run"}; !slices.Equal(r.Failures(), want) {
		t.Fatalf("got %q, want %q", r.Failures(), want)
	}
}
