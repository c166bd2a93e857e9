package raftfsm

import (
	"testing"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
)

func TestSpellingsOfAVersion(t *testing.T) {
	r := newRig(t)
	r.churn(5) // at 03:01 to 03:05
	r.do(Command{Kind: Tag, Name: "head2", Target: Number(2)})
	table := r.table()
	for text, want := range map[string]uint64{
		"": 5, "head": 5, "HEAD": 5, "head~0": 5, "head~2": 3, "head~5": 0, "0": 0, "4": 4, "head2": 2,
		"2026-05-11T03:02:00Z": 2, "2026-05-11T05:03:59+02:00": 3, "9999-01-01T00:00:00Z": 5, "0s": 5, "2m": 4, "4m30s": 1,
	} {
		ref := fibtest.Must(ParseRef(text))
		sent := fibtest.Must(DecodeCommand((&Command{Kind: Pin, Target: ref}).Encode()))
		if got, err := table.Resolve(sent.Target, r.now); got != want || err != nil {
			t.Errorf("%q is version %d (%v), want %d", text, got, err, want)
		}
	}
	for text, words := range map[string]string{
		"6": "head is version 5", "head~6": "before the start", "absent": "no tag absent",
		"2d": "oldest one kept is version 1", "0001-01-01T00:00:00Z": "oldest one kept is version 1",
	} {
		_, err := table.Resolve(fibtest.Must(ParseRef(text)), r.now)
		wantRefusal(t, err, NotFound, words)
	}
	for _, text := range []string{"-1", "-5m", "head~", "head~-1", "two words", "99999999999999999999"} {
		_, err := ParseRef(text)
		wantRefusal(t, err, Invalid, "is no version")
	}
	for _, name := range []string{"7", "10m", "2d", "Head"} {
		r.refused(Command{Kind: Tag, Name: name}, Invalid, "would be read as")
	}
}

func TestPruneSparesTaggedAndPinnedVersions(t *testing.T) {
	r := newRig(t)
	r.churn(8)
	r.do(Command{Kind: Tag, Name: "good", Target: Number(2)})
	r.do(Command{Kind: Pin, Target: Number(4)})
	r.do(Command{Kind: Prune, Target: behindHead(1)})
	r.restart()
	r.refused(Command{Kind: Rollback, Target: Number(3)}, NotFound, "version 3 of table main is pruned: the oldest one kept is version 7")
	r.wantRoutes("good", "10.0.0.0/32 via 10.0.0.1")
	r.wantRoutes("4", "10.0.0.0/32 via 10.0.0.3")
	r.do(Command{Kind: Rollback, Target: fibtest.Must(ParseRef("good"))})
	r.wantRoutes("head", "10.0.0.0/32 via 10.0.0.1")

	stale := r.table()
	r.do(Command{Kind: Unpin})
	fibtest.Check(t, r.Flush())
	_, err := stale.Version(4)
	wantRefusal(t, err, NotFound, "is pruned")
}

func TestStaleTableRebuildsFromWhatIsFlushed(t *testing.T) {
	r := newRig(t)
	r.churn(3)
	stale := r.table()
	fibtest.Check(t, r.Flush())
	for i := range 1100 { // more versions than stay in the pool
		r.do(Command{Kind: Apply, Edits: PackEdits(hosts(i%5+2, i))})
	}
	content, err := stale.Content(1)
	fibtest.Check(t, err)
	defer content.Release()
	if content.Len() != 1 {
		t.Errorf("version 1 has %d routes, want 1", content.Len())
	}
}

func TestRetention(t *testing.T) {
	r := newRig(t)
	r.churn(10)
	for retention, want := range map[Retention]uint64{
		{}: 0, {Versions: 10}: 0, {Versions: 3}: 8, {Age: 210 * time.Second}: 6, {Versions: 9, Age: time.Hour}: 2,
	} {
		r.do(Command{Kind: SetRetention, Retention: retention})
		table := fibtest.Must(r.Table(fib.DefaultTable))
		if got, err := table.Retained(start.Add(10 * time.Minute)); got != want || err != nil {
			t.Errorf("%+v keeps from version %d (%v), want %d", retention, got, err, want)
		}
		table.Release()
	}
}
