package card

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fault"
	"github.com/fibstore/fibstore/pdag"
	"github.com/fibstore/fibstore/wal"
)

// The state is a database of notes: the position, and a blob with the deltas
// since. Those are cut into chunks, because bbolt rewrites a value's neighbours.
const (
	notePosition = "p"
	noteUpdates  = "u" // update, chunk
	chunkSize    = 8 << 10
	// minDeltaBytes keeps a small table from being rewritten for every delta.
	minDeltaBytes = 256 << 10
)

type state struct {
	db *wal.DB
	// chunks counts those of each update. The first update is the blob.
	chunks                []int
	blobBytes, deltaBytes int
}

func chunkNote(update, chunk int) string {
	return string(binary.BigEndian.AppendUint64([]byte(noteUpdates), uint64(update)<<32|uint64(chunk)))
}

func (s *state) position() (p position, err error) {
	err = s.db.Read(func(tx *wal.Tx) error {
		for _, value := range tx.Notes(notePosition) {
			p, err = decodePosition(value)
		}
		return err
	})
	return p, err
}

// load returns the DAG that a position names.
func (s *state) load(pool *pdag.Pool, p position) (*pdag.DAG, error) {
	var updates [][]byte
	err := s.db.Read(func(tx *wal.Tx) error {
		for key, value := range tx.Notes(noteUpdates) {
			if key == chunkNote(len(updates), 0) {
				updates, s.chunks = append(updates, nil), append(s.chunks, 0)
			}
			last := len(updates) - 1
			if last < 0 || key != chunkNote(last, s.chunks[last]) {
				return fmt.Errorf("card state is %w: a part of update %d is missing", fib.ErrDamaged, last)
			}
			updates[last] = append(updates[last], value...)
			s.chunks[last]++
		}
		return nil
	})
	var dag *pdag.DAG
	for i := 0; i < len(updates) && err == nil; i++ {
		base := dag
		if dag, err = decodeUpdate(pool, base, updates[i], i == 0); base != nil {
			base.Release()
		}
		s.count(updates[i], i == 0)
	}
	if err == nil && dag != nil && dag.Digest() == p.digest {
		return dag, nil
	}
	if dag != nil {
		dag.Release()
	}
	if err == nil || errors.Is(err, blob.ErrWrongBase) {
		err = fmt.Errorf("card state is %w: its updates do not lead to version %d", fib.ErrDamaged, p.version)
	}
	return nil, err
}

// decodeUpdate checks a blob or a delta against its digest.
func decodeUpdate(pool *pdag.Pool, base *pdag.DAG, data []byte, isBlob bool) (*pdag.DAG, error) {
	if isBlob {
		opened, err := blob.Open(data)
		if err != nil {
			return nil, err
		}
		return opened.Load(pool)
	}
	if base == nil {
		return nil, fmt.Errorf("%w: the card has no table", blob.ErrWrongBase)
	}
	return blob.ApplyDelta(base, data)
}

func (s *state) count(data []byte, isBlob bool) {
	if s.deltaBytes += len(data); isBlob {
		s.blobBytes, s.deltaBytes = len(data), 0
	}
}

// save stores an update and the position that it leads to, and syncs them.
func (s *state) save(p position, data []byte, isBlob bool) error {
	var batch wal.Batch
	kept := s.chunks
	if isBlob {
		for update, chunks := range s.chunks {
			for chunk := range chunks {
				batch.Note(chunkNote(update, chunk), nil)
			}
		}
		kept = nil
	}
	chunks := 0
	for chunk := range slices.Chunk(data, chunkSize) {
		batch.Note(chunkNote(len(kept), chunks), chunk)
		chunks++
	}
	batch.Note(notePosition, p.encode())
	if err := fault.Step(fault.CardSave, func() error { return s.db.Write(&batch) }); err != nil {
		return err
	}
	if s.chunks = kept; chunks > 0 {
		s.chunks = append(kept, chunks)
	}
	s.count(data, isBlob)
	return nil
}

// rewrite stores dag as a blob, or no table if it is nil.
func (s *state) rewrite(p position, dag *pdag.DAG) (err error) {
	var data []byte
	if dag == nil {
		p.version, p.digest = 0, fib.Digest{}
	} else if data, err = blob.Encode(dag, blob.DAG); err != nil {
		return err
	}
	return s.save(p, data, true)
}

// bloated reports whether replaying the deltas would cost more than loading the blob.
func (s *state) bloated() bool { return s.deltaBytes > max(2*s.blobBytes, minDeltaBytes) }
