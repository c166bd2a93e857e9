package snapshot

import (
	"fmt"
	"iter"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/pdag"
	"github.com/fibstore/fibstore/wal"
)

// Head builds a table's newest version from the control FIB, on top of empty.
func Head(tx *wal.Tx, table string, empty *pdag.Table, head fib.Version) (*pdag.Table, error) {
	return rebuild(tx, table, empty, tx.Records(table, wal.Subject{}), head)
}

// Rewind builds the version to from a later one, with the log's old values.
func Rewind(tx *wal.Tx, table string, later *pdag.Table, from uint64, to fib.Version) (*pdag.Table, error) {
	return rebuild(tx, table, later, tx.Undo(table, from, to.Number), to)
}

func rebuild(tx *wal.Tx, table string, base *pdag.Table, records iter.Seq[fib.Record], want fib.Version) (*pdag.Table, error) {
	const editsPerPiece = 1 << 14
	draft := base.Draft()
	var edits []fib.Edit
	for record := range records {
		if edits = append(edits, record.Edit()); len(edits) == editsPerPiece {
			_ = draft.Apply(edits...) // Commit returns it again
			edits = edits[:0]
		}
	}
	if err := tx.Err(); err != nil {
		draft.Discard()
		return nil, err
	}
	_ = draft.Apply(edits...)
	content, err := draft.Commit()
	if err == nil && (content.Digest() != want.Digest || content.DAG().Digest() != want.ForwardingDigest) {
		err = fmt.Errorf("its stored routes give digest %s, not %s", content.Digest().Short(), want.Digest.Short())
		content.Release()
	}
	if err != nil {
		return nil, fmt.Errorf("version %d of table %s is %w: %w", want.Number, table, fib.ErrDamaged, err)
	}
	return content, nil
}
