package raftfsm

import (
	"testing"
	"time"

	"github.com/fibstore/fibstore/internal/fibtest"
)

func TestRetryTakesEffectOnce(t *testing.T) {
	r, other := newRig(t), newRig(t)
	r.churn(2)
	back := Command{Kind: Rollback, Target: behindHead(1), Request: ID{1}}
	first := r.do(back)
	back.Age = time.Second
	retry := func(r *rig) {
		t.Helper()
		if again, head := r.do(back), r.States()[0].Head.Number; again != first || head != 3 {
			t.Fatalf("the retry gives %+v at version %d, want %+v", again, head, first)
		}
	}
	retry(r)
	r.restart()
	retry(r)
	fibtest.Check(t, other.restoreFrom(r.backup()))
	other.index = r.index
	retry(other)
	back.Target = Number(1)
	r.refused(back, Invalid, "for another request")
}

func TestRetryDropsItsUpload(t *testing.T) {
	r := newRig(t)
	for range 2 {
		r.do(Command{Kind: Stage, Upload: ID{1}, Edits: PackEdits(hosts(1, 1))})
		if result := r.do(Command{Kind: Import, Upload: ID{1}, Pieces: 1, Request: ID{2}}); result.Added != 1 || len(r.uploads) != 0 {
			t.Fatalf("got %+v, with %d uploads left", result, len(r.uploads))
		}
	}
}

func TestRetryTooLateIsRefused(t *testing.T) {
	if testing.Short() {
		t.Skip("fills the memory of requests")
	}
	r, c := newRig(t), change("add ::/0 local")
	c.Request = ID{1}
	r.do(c)
	for i := range maxRequests {
		r.do(Command{Kind: Discard, Request: ID{2, byte(i), byte(i >> 8), byte(i >> 16)}})
	}
	r.restart()
	c.Age = r.now.Sub(start)
	r.refused(c, Forgotten, "outcome is unknown")
	r.do(Command{Kind: Apply, Request: ID{3}, Age: time.Second})
}
