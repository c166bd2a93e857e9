package raftfsm

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
	"github.com/fibstore/fibstore/internal/fibtest"
)

func TestUnreadableCommandStopsTheMachine(t *testing.T) {
	sound := change("add ::/0 local")
	flipped, newer := sound.Encode(), sound.Encode()
	flipped[len(flipped)/2] ^= 1
	newer[0]++
	for name, c := range map[string]struct {
		data []byte
		want error
	}{
		"flipped":      {flipped, fib.ErrDamaged},
		"empty":        {nil, fib.ErrDamaged},
		"newer format": {codec.Seal(nil, newer[:len(newer)-codec.SealSize]), fib.ErrNewerFormat},
		"newer kind":   {(&Command{Kind: endOfKinds}).Encode(), fib.ErrNewerFormat},
		"newer target": {(&Command{Kind: Pin, Target: Ref{kind: endOfRefKinds}}).Encode(), fib.ErrNewerFormat},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			entry := r.entry(sound)
			entry.Data = c.data
			first, _ := r.Apply(entry).(error)
			later, _ := r.Apply(r.entry(sound)).(error)
			_, read := r.Table(fib.DefaultTable)
			for _, err := range []error{first, later, read, r.Await(t.Context(), 1)} {
				if !errors.Is(err, c.want) || r.Applied() != 0 {
					t.Errorf("got %v at index %d, want %v at 0", err, r.Applied(), c.want)
				}
			}
		})
	}
}

func TestDamagedSnapshotLeavesTheDatabase(t *testing.T) {
	r := newRig(t)
	r.churn(1)
	stream := r.backup()
	r.churn(1)
	fibtest.Check(t, r.Flush())
	wantDamage(t, r.restoreFrom(stream[:len(stream)-1]), "snapshot")
	wantDamage(t, r.Err(), "snapshot")
	r.restart()
	r.wantRoutes("head", "10.0.0.0/32 via 10.0.0.1")
}

func TestCheckpointsTellEveryDifference(t *testing.T) {
	seen := map[[32]byte]int{}
	for i, last := range []Command{
		{Kind: Discard}, {Kind: Discard, Request: ID{1}}, {Kind: Init, Identity: Identity{ID{1}, ID{2}}},
		{Kind: Stage, Upload: ID{1}}, {Kind: Stage, Upload: ID{1}, Edits: []byte{1}},
		{Kind: Tag, Name: "a"}, {Kind: Tag, Name: "b"}, {Kind: Pin}, {Kind: Trim}, {Kind: SetRetention},
		{Kind: Revert}, {Kind: Revert, Author: "another"}, {Kind: Revert, ConfirmWithin: 1},
	} {
		r := newRig(t)
		r.churn(2)
		r.do(last)
		before := r.lastCheckpoint()
		if r.restart(); !slices.Equal(r.Checkpoints(), []Checkpoint{before}) {
			t.Errorf("a restart after command %d changes the checkpoint", i)
		}
		if other, found := seen[before.Sum]; found {
			t.Errorf("commands %d and %d lead to one sum", other, i)
		}
		seen[before.Sum] = i
	}
}

func TestCheckpointsAreTheNewest(t *testing.T) {
	r := newRig(t)
	r.churn(maxCheckpoints + 5)
	if all := r.Checkpoints(); len(all) != maxCheckpoints || all[0].Index != 6 || all[len(all)-1].Index != r.index {
		t.Errorf("%d checkpoints start at index %d", len(all), all[0].Index)
	}
}

func TestRebirth(t *testing.T) {
	r := newRig(t)
	r.index = 1000
	r.do(Command{Kind: Init, Identity: Identity{ID{1}, ID{2}}})
	r.churn(3)
	pin := Command{Kind: Pin, Target: Number(2), Request: ID{9}}
	r.do(pin)
	r.do(Command{Kind: Stage, Upload: ID{1}, Edits: PackEdits(hosts(1, 1))})
	head := r.States()[0].Head
	r.close()

	before := fibtest.Must(os.ReadFile(r.path))
	for _, epoch := range []ID{{}, {2}} {
		if Rebirth(r.path, epoch) == nil || !slices.Equal(before, fibtest.Must(os.ReadFile(r.path))) {
			t.Fatalf("epoch %v was taken, or changed the file", epoch)
		}
	}
	if err := Rebirth(filepath.Join(t.TempDir(), "absent"), ID{3}); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("an absent file gives %v", err)
	}
	fibtest.Check(t, Rebirth(r.path, ID{3}))
	fibtest.Must(VerifyFile(t.Context(), r.path))

	r.open()
	state := r.States()[0]
	if r.Applied() != 0 || r.Identity() != (Identity{ID{1}, ID{3}}) || len(r.uploads) != 0 || state.Publication != 0 || state.Head != head {
		t.Fatalf("index %d, %v, %d uploads, %+v", r.Applied(), r.Identity(), len(r.uploads), state)
	}
	r.index = 0
	if result := r.do(Command{Kind: Unpin}); result.Publication != 1 {
		t.Errorf("the first publication is %d, want 1", result.Publication)
	}
	if result := r.do(pin); result.Publication != 0 || result.Pinned != 2 || r.States()[0].Pinned != 0 {
		t.Errorf("a retry gives %+v, or took effect again", result)
	}
	r.restart()
	if events := r.events(fib.DefaultTable); len(events) != 2 || events[0].Kind != "pin" || events[1].Kind != "unpin" {
		t.Errorf("the events are %+v, want pin and unpin", events)
	}
	r.wantRoutes("1", "10.0.0.0/32 via 10.0.3.233")
}
