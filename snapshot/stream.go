// Package snapshot keeps past states: old versions as roots in the node pool,
// and the whole store as the checksummed stream that Raft and backups use.
package snapshot

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"

	"github.com/klauspost/compress/zstd"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/wal"
)

// FormatVersion is the version of the stream format that this release writes.
const FormatVersion = 1

const (
	magic    = "FIBSNAP\n"
	window   = 1 << 20
	maxField = 64 << 20 // above the largest block that the limits on actions allow
)

// The header is plain. A zstd frame follows, of keys and values, each after its
// length; an empty key; and the SHA-256 of all that precedes, header included.
type header struct {
	Magic   [8]byte
	Version uint16
	Applied uint64
}

// Write streams the database as tx sees it. Applied is the index of the last
// Raft entry that it holds.
func Write(w io.Writer, tx *wal.Tx, applied uint64) error {
	sum := sha256.New()
	h := header{[8]byte([]byte(magic)), FormatVersion, applied}
	if err := binary.Write(io.MultiWriter(w, sum), binary.LittleEndian, h); err != nil {
		return err
	}
	packer, err := zstd.NewWriter(w, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(window), zstd.WithEncoderLevel(zstd.SpeedFastest))
	if err != nil {
		return err
	}
	body := io.MultiWriter(packer, sum)
	var pair []byte
	for key, value := range tx.Dump() {
		pair = append(binary.LittleEndian.AppendUint32(pair[:0], uint32(len(key))), key...)
		pair = append(binary.LittleEndian.AppendUint32(pair, uint32(len(value))), value...)
		if _, err := body.Write(pair); err != nil {
			return err
		}
	}
	if err := tx.Err(); err != nil { // a dump cut short must not get a valid ending
		return err
	}
	_, endErr := body.Write(make([]byte, 4))
	_, sumErr := packer.Write(sum.Sum(nil))
	return errors.Join(endErr, sumErr, packer.Close())
}

// Applied reads just the header, and returns the index given to Write.
func Applied(r io.Reader) (uint64, error) {
	var h header
	switch err := binary.Read(r, binary.LittleEndian, &h); {
	case err != nil || string(h.Magic[:]) != magic || h.Version == 0:
		return 0, damaged(fmt.Errorf("it does not start with the magic number %q and a version", magic))
	case h.Version > FormatVersion:
		return 0, fmt.Errorf("snapshot %w: version %d, not %d", fib.ErrNewerFormat, h.Version, FormatVersion)
	}
	return h.Applied, nil
}

// Unpack makes a database at path from a stream. A failure leaves no file, unless
// it is the header that is refused: then path is not touched.
func Unpack(r io.Reader, path string) error {
	begun := false
	err := read(r, func(pairs iter.Seq2[[]byte, []byte]) error {
		begun = true
		return wal.Load(path, pairs)
	})
	if err != nil && begun {
		_ = os.Remove(path) // the first error is the one to report
	}
	return err
}

// Check reads a stream to its end, and compares its checksum.
func Check(r io.Reader) error {
	return read(r, func(pairs iter.Seq2[[]byte, []byte]) error {
		pairs(func(_, _ []byte) bool { return true })
		return nil
	})
}

func read(r io.Reader, take func(iter.Seq2[[]byte, []byte]) error) error {
	sum := sha256.New()
	if _, err := Applied(io.TeeReader(r, sum)); err != nil {
		return err
	}
	unpacker, err := zstd.NewReader(bufio.NewReader(r), zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(window))
	if err != nil {
		return err
	}
	defer unpacker.Close()
	body := fieldReader{r: io.TeeReader(unpacker, sum)}
	err = take(func(yield func([]byte, []byte) bool) {
		for key := body.next(); len(key) > 0; key = body.next() {
			if value := body.next(); body.err != nil || !yield(key, value) {
				return
			}
		}
	})
	if err == nil && body.err == nil {
		var trailer []byte
		trailer, body.err = io.ReadAll(io.LimitReader(unpacker, sha256.Size+1))
		if body.err == nil && !bytes.Equal(trailer, sum.Sum(nil)) {
			body.err = errors.New("checksum mismatch")
		}
	}
	if body.err != nil {
		err = damaged(fmt.Errorf("after %d bytes of content: %w", body.offset, body.err))
	}
	return err
}

func damaged(cause error) error { return fmt.Errorf("snapshot is %w: %w", fib.ErrDamaged, cause) }

type fieldReader struct {
	r      io.Reader
	offset int64
	err    error
}

func (f *fieldReader) next() []byte {
	size := binary.LittleEndian.Uint32(f.read(4))
	if f.err == nil && size > maxField {
		f.err = fmt.Errorf("a record claims %d bytes", size)
	}
	if f.err != nil {
		return nil
	}
	return f.read(int(size))
}

func (f *fieldReader) read(size int) []byte {
	data := make([]byte, size)
	if f.err == nil {
		size, f.err = io.ReadFull(f.r, data)
		f.offset += int64(size)
	}
	return data
}
