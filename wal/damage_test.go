package wal

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/boltfile"
	"github.com/fibstore/fibstore/internal/fibtest"
)

// sample returns a compact file with a value in every space, and those values.
func sample(t *testing.T, routes int) (file []byte, values [][]byte) {
	db, h, r := openNew(t), newHistory(), fibtest.NewRandom(1)
	var b Batch
	for range 3 {
		b.Commit("main", h.commit(r.Edits(routes)))
	}
	b.Prune("main", 3, []uint64{1}, false)
	b.Event("main", 1, fib.Event{Kind: "prune"})
	b.Note("note", []byte("value"))
	fibtest.Check(t, db.Write(&b))
	path := filepath.Join(t.TempDir(), "copy.db")
	read(t, db, func(tx *Tx) {
		for _, sealed := range tx.Dump() {
			values = append(values, bytes.Clone(sealed))
		}
		fibtest.Check(t, Load(path, tx.Dump()))
	})
	return fibtest.Must(os.ReadFile(path)), values
}

// readEverything goes by the ordinary readers, not by Dump.
func readEverything(t *testing.T, path string, file []byte) error {
	fibtest.Check(t, os.WriteFile(path, file, 0o600))
	db, err := OpenReadOnly(path)
	if err != nil {
		return err
	}
	defer db.Close()
	return db.Read(func(tx *Tx) error {
		tx.Version("main", 3)
		tx.Note("note")
		_ = slices.Collect(tx.Records("main", Subject{}))
		_ = slices.Collect(tx.Undo("main", 3, 1))
		_ = slices.Collect(tx.Events("main"))
		return nil
	})
}

func TestFlippedByteInAnyValue(t *testing.T) {
	file, values := sample(t, 4)
	path := filepath.Join(t.TempDir(), "fib.db")
	fibtest.Check(t, readEverything(t, path, file))
	for _, value := range values {
		start := bytes.Index(file, value)
		for at := start; at < start+len(value); at++ {
			file[at] ^= 1 << (at % 8)
			if err := readEverything(t, path, file); !errors.Is(err, fib.ErrDamaged) {
				t.Fatalf("a flip in byte %d of %q gives %v", at-start, value, err)
			}
			file[at] ^= 1 << (at % 8)
		}
	}
}

func TestBrokenFiles(t *testing.T) {
	file, values := sample(t, 2000)
	page := os.Getpagesize()
	routes := bytes.Index(file, values[len(values)-3]) / page * page
	for name, broken := range map[string][]byte{
		"empty": nil, "text": []byte("10.0.0.0/8 local\n"), "zeros": make([]byte, len(file)),
		"cut in the header": file[:page], "cut after the header": file[:2*page], "cut in the routes": file[:routes],
		"garbage after the header": append(file[:2*page:2*page], bytes.Repeat([]byte{0xa5}, len(file))...),
	} {
		path := filepath.Join(t.TempDir(), "fib.db")
		if err := readEverything(t, path, broken); !errors.Is(err, fib.ErrDamaged) {
			t.Errorf("%s, read-only: got %v", name, err)
		}
		for range 2 { // the first failure must not leave the file locked
			if _, err := Open(path); !errors.Is(err, fib.ErrDamaged) {
				t.Errorf("%s: got %v", name, err)
			}
		}
	}
}

func TestWriteIsAllOrNothing(t *testing.T) {
	db, h := openNew(t), newHistory()
	h.commit(fibtest.Changes("add 10.0.0.0/8 local")) // never stored
	var b Batch
	b.Commit("main", h.commit(fibtest.Changes("del 10.0.0.0/8")))
	b.Note("note", []byte("value"))
	if err := db.Write(&b); !errors.Is(err, fib.ErrDamaged) {
		t.Fatalf("a change from what is not stored gives %v", err)
	}
	read(t, db, func(tx *Tx) {
		if _, found := tx.Version("main", 2); found || tx.Note("note") != nil {
			t.Error("part of the batch is stored")
		}
	})
}

func TestNewerFormatIsLeftUntouched(t *testing.T) {
	db := openNew(t)
	fibtest.Check(t, db.update(func(tx *Tx) { tx.put([]byte{spaceFormat}, []byte{FormatVersion + 1}) }))
	fibtest.Check(t, db.Close())
	before := fibtest.Must(os.ReadFile(db.path))
	if _, err := Open(db.path); !errors.Is(err, fib.ErrNewerFormat) || !bytes.Equal(before, fibtest.Must(os.ReadFile(db.path))) {
		t.Errorf("got %v, or the file changed", err)
	}
}

func TestAbsentFileIsNoDamage(t *testing.T) {
	if _, err := OpenReadOnly(filepath.Join(t.TempDir(), "absent")); !errors.Is(err, os.ErrNotExist) || errors.Is(err, fib.ErrDamaged) {
		t.Errorf("got %v", err)
	}
}

func TestSecondOpenFails(t *testing.T) {
	db := openNew(t)
	for _, open := range []func(string) (*DB, error){Open, OpenReadOnly} {
		if _, err := open(db.path); !errors.Is(err, boltfile.ErrInUse) {
			t.Errorf("got %v, want %v", err, boltfile.ErrInUse)
		}
	}
}
