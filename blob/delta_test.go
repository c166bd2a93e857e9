package blob

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/synth"
	"github.com/fibstore/fibstore/pdag"
)

func TestDeltaAppliedToOneEndGivesTheOther(t *testing.T) {
	fibtest.Seeds(t, 60, func(t *testing.T, r *fibtest.Random) {
		versions := []*pdag.Table{build(r.Barrier(), nil)}
		for i := range 6 {
			versions = append(versions, fibtest.Must(versions[i].Apply(r.Edits(1+r.IntN(80))...)))
		}
		for range 10 {
			from, to := versions[r.IntN(len(versions))], versions[r.IntN(len(versions))]
			delta := fibtest.Must(Delta(from.DAG(), to.DAG()))
			base := load(from)
			got := fibtest.Must(ApplyDelta(base, delta))
			if !bytes.Equal(fibtest.Must(Encode(got, DAG)), encode(to, DAG)) {
				t.Fatal("the delta leads elsewhere")
			}
			if !bytes.Equal(fibtest.Must(Delta(base, got)), delta) {
				t.Fatal("another pool encodes another delta for the same ends")
			}
			base.Release()
			got.Release()
			checkEmpty(t, base.Pool())
		}
	})
}

func TestSmallChangesMakeSmallDeltas(t *testing.T) {
	edits := append(synth.Table(1, 50000), fibtest.Changes("group set core via 192.0.2.1")...)
	for i := range 25000 {
		edits[i].Action = fibtest.Must(fib.ToGroup("core"))
	}
	base := build(pdag.DefaultBarrier, edits)
	for _, line := range []string{
		"replace 0.0.0.0/0 via 192.0.2.9",
		"group set core via 192.0.2.9",
		fmt.Sprintf("replace %v/32 via 192.0.2.9", edits[100].Prefix.Addr()),
		fmt.Sprintf("replace %v/64 via 2001:db8::99", edits[49000].Prefix.Addr()),
	} {
		next := fibtest.Must(base.Apply(fibtest.Changes(line)...))
		if size := len(fibtest.Must(Delta(base.DAG(), next.DAG()))); size >= 200 {
			t.Errorf("%s: %d bytes", line, size)
		}
	}
}

func TestDeltaNeedsItsBase(t *testing.T) {
	a := build(pdag.DefaultBarrier, nil)
	b := fibtest.Must(a.Apply(fibtest.Changes("add 10.0.0.0/8 local")...))
	if _, err := ApplyDelta(b.DAG(), fibtest.Must(Delta(a.DAG(), b.DAG()))); !errors.Is(err, ErrWrongBase) {
		t.Fatalf("got %v", err)
	}
}
