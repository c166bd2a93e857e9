package model

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
)

const route = Groups + 1

// ledgerOf has version 1, and then a version for each message, which sends route to the next gateway.
func ledgerOf(messages ...string) *Ledger {
	l := &Ledger{Entries: []Entry{{}, {fib.Version{Number: 1}, Content{1, 2}}}, Start: Start{Head: 1}}
	for i, message := range messages {
		l.Entries = append(l.Entries, Entry{fib.Version{Number: uint64(i + 2), Message: message}, Content{1, 2, route: uint8(i + 1)}})
	}
	return l
}

func TestEachProbeBelongsToItsOwnPrefix(t *testing.T) {
	for subject := Groups; subject < Subjects; subject++ {
		var full Content
		for i := range full {
			full[i] = 1
		}
		if full[subject] = 2; full.Answers()[subject-Groups] != 2 {
			t.Errorf("no probe sees %v", prefixes[subject-Groups])
		}
	}
}

func TestAWriteThatTimedOutMayApplyLateButOnlyOnce(t *testing.T) {
	l, picture := ledgerOf("late"), filepath.Join(t.TempDir(), "picture.html")
	history := []Op{
		{Call: 1, Return: 2, Kind: Set, Subject: route, Action: 1, Message: "late", Outcome: Unknown},
		{Call: 1, Return: 2, Kind: Set, Subject: route, Action: 5, Message: "never", Outcome: Unknown},
		{Call: 3, Return: 4, Kind: Status, Version: 1, Outcome: OK},
		{Call: 5, Return: 6, Kind: Status, Version: 2, Outcome: OK},
	}
	fibtest.Check(t, l.CheckLinearizable(history, picture))
	if l.CheckLinearizable(append(history, Op{Call: 7, Return: 8, Kind: Status, Version: 1, Outcome: OK}), picture) == nil {
		t.Error("a read went back unnoticed")
	}
	if len(l.CheckCommits(history)) != 0 || len(ledgerOf("late", "late").CheckCommits(history)) != 1 {
		t.Error("once must pass, and twice must not")
	}
}

func TestLostRefusedAndPartialWritesAreFound(t *testing.T) {
	for want, op := range map[string]Op{
		"was acknowledged": {Kind: Set, Message: "lost", Outcome: OK, Version: 2, Changes: 1},
		"and yet":          {Kind: Set, Message: "a", Outcome: Failed},
		"left version":     {Kind: Import, Message: "a", Outcome: Unknown, Content: Content{1, 2, 3, 1}},
	} {
		if problems := ledgerOf("a").CheckCommits([]Op{op}); len(problems) != 1 || !strings.Contains(problems[0].Error(), want) {
			t.Errorf("got %v, want %q", problems, want)
		}
	}
}

func TestACardMayStepBackOnlyForAPin(t *testing.T) {
	l := ledgerOf("a", "b")
	at := func(version uint64) Sighting {
		return Sighting{Version: version, Answers: l.Entries[version].Content.Answers()}
	}
	back := []Sighting{at(1), at(3), at(2)}
	if err := CheckCard([]*Ledger{l}, back); err == nil || !strings.Contains(err.Error(), "went back") {
		t.Errorf("with no pin: %v", err)
	}
	l.Events = []fib.Event{{Kind: "pin", Head: 3, Version: 2}}
	fibtest.Check(t, CheckCard([]*Ledger{l}, back))
	if CheckCard([]*Ledger{l}, []Sighting{{Version: 2, Answers: at(3).Answers}}) == nil {
		t.Error("a wrong answer passed")
	}
}
