package snapshot

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/wal"
)

func streamOf(t *testing.T, path string, b *wal.Batch) []byte {
	db := fibtest.Must(wal.Open(path))
	defer db.Close()
	var stream bytes.Buffer
	fibtest.Check(t, db.Write(b))
	fibtest.Check(t, db.Read(func(tx *wal.Tx) error { return Write(&stream, tx, 42) }))
	return stream.Bytes()
}

func sampleStream(t *testing.T, notes, size int) []byte {
	var b wal.Batch
	for i := range notes {
		b.Note(string(rune('a'+i)), bytes.Repeat([]byte{byte(i)}, size))
	}
	return streamOf(t, filepath.Join(t.TempDir(), "fib.db"), &b)
}

func TestStreamRoundTrip(t *testing.T) {
	stream, path := sampleStream(t, 20, 1<<20), filepath.Join(t.TempDir(), "copy.db") // more than one transaction loads
	if applied, err := Applied(bytes.NewReader(stream)); applied != 42 || err != nil {
		t.Errorf("the applied index is %d (%v), want 42", applied, err)
	}
	fibtest.Check(t, Unpack(bytes.NewReader(stream), path))
	db := fibtest.Must(wal.Open(path))
	defer db.Close()
	fibtest.Check(t, db.Read(func(tx *wal.Tx) error {
		for i := range 20 {
			if !bytes.Equal(tx.Note(string(rune('a'+i))), bytes.Repeat([]byte{byte(i)}, 1<<20)) {
				t.Errorf("note %d differs", i)
			}
		}
		return nil
	}))
}

func TestDamagedStreamIsRefused(t *testing.T) {
	stream, path := sampleStream(t, 3, 30), filepath.Join(t.TempDir(), "copy.db")
	refused := func(what string, at int, data []byte, want error) {
		err := Unpack(bytes.NewReader(data), path)
		if _, left := os.Stat(path); !errors.Is(err, want) || left == nil {
			t.Errorf("%s at byte %d of %d gives %v, or leaves a file", what, at, len(stream), err)
		}
	}
	for at := range stream {
		refused("a cut", at, stream[:at], fib.ErrDamaged)
		flipped, want := bytes.Clone(stream), fib.ErrDamaged
		if flipped[at] ^= 0xff; at == len(magic) || at == len(magic)+1 {
			want = fib.ErrNewerFormat
		}
		refused("a flip", at, flipped, want)
	}
	refused("one more byte", len(stream), append(slices.Clip(stream), 0), fib.ErrDamaged)
	refused("a second stream", len(stream), slices.Concat(stream, stream), fib.ErrDamaged)
}

func TestNewerStreamTouchesNothing(t *testing.T) {
	stream, path := sampleStream(t, 1, 1), filepath.Join(t.TempDir(), "fib.db")
	fibtest.Check(t, os.WriteFile(path, []byte("old"), 0o600))
	stream[len(magic)] = FormatVersion + 1
	if err := Unpack(bytes.NewReader(stream), path); !errors.Is(err, fib.ErrNewerFormat) || string(fibtest.Must(os.ReadFile(path))) != "old" {
		t.Errorf("got %v, or the file changed", err)
	}
}

func TestDamagedDatabaseGivesNoStream(t *testing.T) {
	var b wal.Batch
	b.Note("note", []byte("sound"))
	path := filepath.Join(t.TempDir(), "fib.db")
	streamOf(t, path, &b)
	fibtest.Check(t, os.WriteFile(path, bytes.ReplaceAll(fibtest.Must(os.ReadFile(path)), []byte("sound"), []byte("wound")), 0o600))
	db := fibtest.Must(wal.Open(path))
	defer db.Close()
	var stream bytes.Buffer
	written := db.Read(func(tx *wal.Tx) error { return Write(&stream, tx, 1) })
	if read := Unpack(&stream, path+".copy"); !errors.Is(written, fib.ErrDamaged) || !errors.Is(read, fib.ErrDamaged) {
		t.Errorf("writing gives %v, and reading %v", written, read)
	}
}
