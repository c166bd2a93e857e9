package raftfsm

import (
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
)

const groupFlag = 0x80

// PackEdits returns edits as a command holds them. Each must pass its Check.
func PackEdits(edits []fib.Edit) []byte {
	w := codec.Writer{Buf: make([]byte, 0, 8*len(edits))}
	var actions codec.Dict[fib.Action]
	for _, edit := range edits {
		if edit.Group != "" {
			w.Byte(byte(edit.Op) | groupFlag)
			w.String(edit.Group)
		} else {
			w.Byte(byte(edit.Op))
			w.Prefix(edit.Prefix)
		}
		actions.Write(&w, edit.Action, codec.WriteBinary)
	}
	return w.Buf
}

// unpackEdits appends to edits.
func unpackEdits(edits []fib.Edit, packed []byte) ([]fib.Edit, error) {
	r := codec.NewReader(packed)
	var actions codec.Dict[fib.Action]
	for r.More() {
		op := r.Byte()
		edit := fib.Edit{Op: fib.Op(op &^ groupFlag)}
		if op&groupFlag != 0 {
			edit.Group = r.String()
		} else {
			edit.Prefix = r.Prefix()
		}
		edit.Action = actions.Read(r, codec.ReadBinary[fib.Action])
		edits = append(edits, edit)
	}
	return edits, r.Finish()
}
