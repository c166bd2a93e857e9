// Package routefile reads the route files and change files that people have.
package routefile

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	maxDecompressed = 4 << 30
	maxZstdWindow   = 128 << 20
	readBuffer      = 128 << 10
)

var errTooLarge = fmt.Errorf("it unpacks to more than the limit of %d GiB", maxDecompressed>>30)

// decode undoes the compression and the text encoding, both recognised by
// content. The caller must call done.
func decode(raw io.Reader) (text io.Reader, done func(), err error) {
	unpacked, done, err := decompress(bufio.NewReaderSize(raw, readBuffer))
	if err != nil {
		return nil, nil, err
	}
	limited := &limitedReader{unpacked, maxDecompressed}
	var start [4]byte
	n, err := readSome(limited, start[:])
	if err != nil {
		done()
		return nil, nil, err
	}
	head := start[:n]
	text = io.MultiReader(bytes.NewReader(bytes.TrimPrefix(head, []byte("\ufeff"))), limited)
	// UTF-16 shows by its byte-order mark, or by the zero half of an ASCII character.
	switch {
	case n < 2:
	case head[0] == 0xff && head[1] == 0xfe, head[0] != 0 && head[1] == 0:
		text = transform.NewReader(text, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder())
	case head[0] == 0xfe && head[1] == 0xff, head[0] == 0 && head[1] != 0:
		text = transform.NewReader(text, unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder())
	}
	return text, done, nil
}

// readSome is io.ReadFull, except that a short input is no error, while a
// decompressor's own io.ErrUnexpectedEOF still is.
func readSome(r io.Reader, buf []byte) (int, error) {
	data, err := io.ReadAll(io.LimitReader(r, int64(len(buf))))
	return copy(buf, data), err
}

func decompress(r *bufio.Reader) (io.Reader, func(), error) {
	head, err := r.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, err
	}
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		z, err := gzip.NewReader(r)
		return z, func() {}, err
	case bytes.HasPrefix(head, []byte("BZh")):
		return bzip2.NewReader(r), func() {}, nil
	case bytes.Equal(head, []byte("\xfd7zX")), bytes.Equal(head, []byte("PK\x03\x04")):
		return nil, nil, errors.New("it is an xz or zip file; unpack it first, or use gzip, bzip2 or zstd")
	case bytes.Equal(head, []byte("\x28\xb5\x2f\xfd")), bytes.Equal(head, []byte("P*M\x18")): // pzstd starts with a skippable frame
		z, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		if err != nil {
			return nil, nil, err
		}
		return z, z.Close, nil
	}
	return r, func() {}, nil
}

// A limitedReader fails at its limit, where io.LimitReader would end quietly.
type limitedReader struct {
	r    io.Reader
	left int64
}

func (l *limitedReader) Read(p []byte) (int, error) {
	n, err := l.r.Read(p)
	if l.left -= int64(n); l.left < 0 {
		return 0, errTooLarge
	}
	return n, err
}
