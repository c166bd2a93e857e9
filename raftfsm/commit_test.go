package raftfsm

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/pdag"
)

func TestRollbackRestoresARouteThatRepeatsItsParent(t *testing.T) {
	r := newRig(t)
	routes := []string{"10.0.0.0/16 via 192.0.2.1", "10.0.1.0/24 via 192.0.2.1"}
	first := r.do(change("add "+routes[0], "add "+routes[1]))
	r.do(change("del 10.0.1.0/24"))
	r.do(change("replace 10.0.0.0/16 blackhole"))
	r.restart() // so that the log's old values must do it
	if back := r.do(Command{Kind: Rollback, Target: Number(1)}); back.Version != 4 || back.Digest != first.Digest {
		t.Fatalf("got %+v, want version 4 with digest %s", back, first.Digest)
	}
	r.wantRoutes("head", routes...)
}

func TestRefusalsLeaveNoTrace(t *testing.T) {
	r := newRig(t)
	r.do(change("group set core via 192.0.2.1", "add 10.0.0.0/8 group core"))
	r.do(change("replace 10.0.0.0/8 group core", "group set core via 192.0.2.2"))
	clash := change("add 11.0.0.0/8 blackhole", "add 10.0.0.0/8 blackhole")
	r.refused(clash, Exists, "10.0.0.0/8")
	_, err := r.feed(r.entry(clash)).Result()
	if refusal, _ := errors.AsType[*Refusal](err); refusal.Edit != 2 {
		t.Errorf("edit %d is blamed, want 2", refusal.Edit)
	}
	r.refused(change("group del core"), Invalid, "10.0.0.0/8 uses it")
	r.refused(Command{Kind: Apply, Edits: []byte{0, 200}}, Invalid, "broken prefix")
	r.refused(Command{Kind: Apply, IfVersion: new(uint64(1))}, Conflict, "at version 2, not 1")
	r.refused(Command{Kind: Apply, Barrier: new(uint64(3))}, Invalid, "barrier 11")
	r.refused(Command{Kind: Apply, Table: "new", Edits: change("add ::/0 group absent").Edits}, Invalid, "not defined")
	r.refused(Command{Kind: Apply, Upload: ID{1}, Pieces: 1}, NotFound, "send it again")
	r.refused(Command{Kind: Revert, Target: Number(1)}, Conflict, "group core (version 2)")
	r.refused(Command{Kind: Rollback, Table: "absent"}, NotFound, "no table")
}

func TestMassRemovalNeedsForce(t *testing.T) {
	r := newRig(t)
	load := func(n int, force bool) Command {
		return Command{Kind: Import, Force: force, Edits: PackEdits(hosts(n, 1))}
	}
	r.do(load(99, false))
	r.do(load(1, false))
	r.do(load(100, false))
	r.do(change("group set idle via 192.0.2.1")) // its removal is no route's
	r.refused(load(49, false), Unsafe, "remove 51 of the 100 routes")
	dryRun := load(49, false)
	dryRun.Table = fib.DefaultTable
	fibtest.Check(t, r.Preview(&dryRun, func(result Result, from, to *pdag.Table, hazard error) error {
		if wantRefusal(t, hazard, Unsafe, "--force"); result.Version != 4 || from.Len() != 100 || to.Len() != 49 {
			t.Errorf("the dry run gives %+v, from %d routes to %d", result, from.Len(), to.Len())
		}
		return nil
	}))
	r.do(load(50, false))
	r.do(load(100, false))
	if result := r.do(load(0, true)); result.Removed != 100 {
		t.Errorf("force removed %d routes, want 100", result.Removed)
	}
}

func TestTimesRiseWhateverTheClock(t *testing.T) {
	r := newRig(t)
	r.churn(1)
	r.now = start.Add(-time.Hour)
	r.churn(1)
	if got, want := r.table().Head.Time, start.Add(time.Minute+time.Nanosecond); !got.Equal(want) {
		t.Errorf("version 2 is of %v, want %v", got, want)
	}
}

func TestExpiryLeavesLaterChangesAndTheirGroups(t *testing.T) {
	r := newRig(t)
	r.do(change("group set old via 192.0.2.1", "add 10.0.0.0/8 group old"))
	risky := change("group set new via 192.0.2.2", "replace 10.0.0.0/8 local", "add 11.0.0.0/8 local", "add 12.0.0.0/8 local")
	risky.ConfirmWithin = time.Minute
	r.do(risky)
	r.do(change("group del old", "replace 12.0.0.0/8 group new"))
	r.restart()
	r.refused(Command{Kind: Confirm}, Conflict, "too late")
	expire := Command{Kind: Expire, Target: Number(2), Request: ID{1}}
	if first, retry := r.do(expire), r.do(expire); first != retry {
		t.Errorf("a retry gives %+v, want %+v", retry, first)
	}
	r.wantRoutes("head", "group new via 192.0.2.2", "10.0.0.0/8 local", "12.0.0.0/8 group new")
	if message := r.table().Head.Message; !regexp.MustCompile(`^version 2 was not confirmed by \S+Z; 3 of its changes stay, because later versions met them$`).MatchString(message) {
		t.Errorf("the message is %q", message)
	}
}

func TestTextLimits(t *testing.T) {
	r := newRig(t)
	message, author := strings.Repeat("m", maxMessage), strings.Repeat("a", maxAuthor)
	r.do(Command{Kind: Apply, Message: message, Author: author})
	r.refused(Command{Kind: Apply, Message: message + "m"}, OverLimit, "limit is 4096")
	r.refused(Command{Kind: Apply, Author: author + "a"}, OverLimit, "limit is 256")
	r.refused(Command{Kind: Apply, Message: "\xff"}, Invalid, "UTF-8")
	r.refused(Command{Kind: Apply, Table: "a\x00b"}, Invalid, "table name")
}

func TestTableLimitSparesTheDefaultTable(t *testing.T) {
	r, c := newRig(t), change("add ::/0 local")
	for i := 1; i < MaxTables; i++ {
		c.Table = fmt.Sprint("vrf", i)
		r.do(c)
	}
	c.Table = "another"
	r.refused(c, OverLimit, "4096 tables")
	r.do(change("add ::/0 local"))
	r.refused(c, OverLimit, "4096 tables")
}

func TestTagLimit(t *testing.T) {
	r := newRig(t)
	r.churn(2)
	for i := range MaxTags {
		r.do(Command{Kind: Tag, Name: fmt.Sprint("tag", i)})
	}
	r.refused(Command{Kind: Tag, Name: "another"}, OverLimit, "256 tags")
	r.do(Command{Kind: Tag, Name: "tag0", Target: Number(1), Force: true})
}

func TestUploadLimits(t *testing.T) {
	r, piece := newRig(t), PackEdits(hosts(1, 1))
	for i := range byte(MaxUploads) {
		r.do(Command{Kind: Stage, Upload: ID{1, i}, Edits: piece})
	}
	r.restart()
	r.refused(Command{Kind: Stage, Upload: ID{2}, Edits: piece}, OverLimit, "uploads is 32")
	r.do(Command{Kind: Stage, Upload: ID{1}, Edits: piece}) // again
	r.refused(Command{Kind: Stage, Upload: ID{1}, Edits: PackEdits(hosts(1, 2))}, Invalid, "other content")
	r.refused(Command{Kind: Stage, Upload: ID{1}, Pieces: 2}, NotFound, "lacks some")
	r.do(Command{Kind: Discard, Upload: ID{1}})
	if idle := r.UploadsIdleSince(r.now); len(idle) != MaxUploads-1 {
		t.Errorf("%d uploads are idle, want %d", len(idle), MaxUploads-1)
	}
	r.uploads[ID{1, 1}].size = maxStagedBytes
	r.refused(Command{Kind: Stage, Upload: ID{2}, Edits: piece}, OverLimit, "1024 MiB")
	wantRefusal(t, (&Command{Kind: Stage, Pieces: -1}).Check(), OverLimit, "pieces")
	wantRefusal(t, (&Command{Kind: Stage, Edits: make([]byte, maxPieceBytes+1)}).Check(), OverLimit, "the piece has")
}
