package model

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/anishathalye/porcupine"
)

const never = math.MaxInt64 / 2

// CheckLinearizable has Porcupine order one table's history. If it cannot, it
// draws how far it came in the HTML file at picture.
func (l *Ledger) CheckLinearizable(history []Op, picture string) error {
	const patience = 2 * time.Minute
	model := porcupine.Model{
		Init:              func() any { return l.startState() },
		Step:              func(s, op, _ any) (bool, any) { return s.(state).step(op.(Op)) },
		Equal:             func(a, b any) bool { return a.(state).facts == b.(state).facts },
		DescribeOperation: func(op, _ any) string { return fmt.Sprintf("%+v", op) },
		DescribeState:     func(s any) string { return fmt.Sprintf("%+v", s.(state).facts) },
	}
	operations := l.operations(history)
	switch porcupine.CheckOperationsTimeout(model, operations, patience) {
	case porcupine.Ok:
		return nil
	case porcupine.Unknown:
		return fmt.Errorf("no order of %d operations was found in %v", len(operations), patience)
	}
	_, info := porcupine.CheckOperationsVerbose(model, operations, patience)
	return errors.Join(fmt.Errorf("the history is not linearizable; see %s", picture), porcupine.VisualizePath(model, info, picture))
}

// operations settles from the log which of the writes that timed out were
// applied. Those may have been so at any time after their call; trying the
// others everywhere too would make the search exponential.
func (l *Ledger) operations(history []Op) (operations []porcupine.Operation) {
	effects, called := l.effects(), map[uint64]time.Duration{}
	add := func(op Op) {
		operations = append(operations, porcupine.Operation{ClientId: op.Client, Input: op, Call: int64(op.Call), Return: int64(op.Return)})
	}
	for _, op := range history {
		heads := effects[op.Message]
		if op.Outcome == Failed || op.Outcome == Unknown && len(heads) == 0 {
			continue
		}
		if op.Outcome == Unknown {
			op.Version, op.Return = heads[0], never
		}
		if op.AwaitingConfirm && len(heads) > 0 {
			called[heads[0]] = op.Call
		}
		add(op)
	}
	for _, event := range l.Events[l.Start.Events:] {
		if event.Kind == string(Expire) {
			add(Op{Kind: Expire, Target: event.Version, Outcome: Unknown, Version: event.Head, Call: called[event.Version], Return: never})
		}
	}
	return operations
}
