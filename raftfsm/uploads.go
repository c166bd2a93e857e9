package raftfsm

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/fibstore/fibstore/internal/codec"
)

// Limits on commits that are staged and not yet published.
const (
	MaxUploads     = 32
	maxStagedBytes = 1 << 30

	maxPieces     = 1 << 20
	maxPieceBytes = 32 << 20 // a piece is one record, which a snapshot must be able to carry
)

// An upload is the pieces of a commit too large for one Raft entry. They are
// replicated state, so a snapshot or a restart between two pieces loses none.
type upload struct {
	pieces  [][]byte
	size    int
	touched time.Time
	sum     checksum
}

// addPiece takes a piece with its note, whose end it is.
func (s *state) addPiece(id ID, note, piece []byte, at time.Time) {
	if s.uploads[id] == nil {
		s.uploads[id] = &upload{}
	}
	u := s.uploads[id]
	sum := hashNote(uploadNote(id, len(u.pieces)), note)
	u.sum.toggle(sum)
	s.parts.toggle(sum)
	u.pieces, u.size, u.touched = append(u.pieces, piece), u.size+len(piece), at
}

func uploadNote(id ID, piece int) string {
	return string(binary.BigEndian.AppendUint32(append([]byte(noteUploads), id[:]...), uint32(piece)))
}

var errUploadGone = &Refusal{Reason: NotFound, Message: "the upload lacks some of its pieces, or has expired; send it again"}

// stage needs the lock. A piece sent twice is taken once.
func (m *Machine) stage(c *Command) *Refusal {
	u, total := m.uploads[c.Upload], len(c.Edits)
	for _, other := range m.uploads {
		total += other.size
	}
	if u == nil {
		u = &upload{}
	}
	switch {
	case c.Upload == ID{}:
		return &Refusal{Reason: Invalid, Message: "the upload has no id"}
	case c.Pieces > len(u.pieces):
		return errUploadGone
	case c.Pieces < len(u.pieces) && !bytes.Equal(u.pieces[c.Pieces], c.Edits):
		return &Refusal{Reason: Invalid, Message: fmt.Sprintf("piece %d of the upload was sent before, with other content", c.Pieces)}
	case c.Pieces < len(u.pieces):
		return nil
	case total > maxStagedBytes || len(u.pieces) == 0 && len(m.uploads) >= MaxUploads:
		return &Refusal{Reason: OverLimit, Message: fmt.Sprintf(
			"the limit on unfinished uploads is %d, with %d MiB in all; try again when others have ended", MaxUploads, maxStagedBytes>>20)}
	}
	var w codec.Writer
	w.Time(c.Time)
	w.Raw(c.Edits)
	m.unflushed.Note(uploadNote(c.Upload, c.Pieces), w.Buf)
	m.addPiece(c.Upload, w.Buf, w.Buf[len(w.Buf)-len(c.Edits):], c.Time)
	return nil
}

// dropUpload needs the lock.
func (m *Machine) dropUpload(id ID) {
	if u := m.uploads[id]; u != nil {
		for piece := range u.pieces {
			m.unflushed.Note(uploadNote(id, piece), nil)
		}
		m.parts.toggle(u.sum)
		delete(m.uploads, id)
	}
}

func (m *Machine) staged(c *Command) ([][]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	var pieces [][]byte
	if u := m.uploads[c.Upload]; u != nil {
		pieces = slices.Clip(u.pieces)
	}
	if len(pieces) != c.Pieces {
		return nil, errUploadGone
	}
	return pieces, nil
}

// UploadsIdleSince lists the uploads that have had no piece since a moment.
func (m *Machine) UploadsIdleSince(moment time.Time) (ids []ID) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for id, u := range m.uploads {
		if u.touched.Before(moment) {
			ids = append(ids, id)
		}
	}
	return ids
}
