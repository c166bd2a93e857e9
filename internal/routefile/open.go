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
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"

	"github.com/fibstore/fibstore/internal/routefile/mrt"
)

const (
	maxUnpacked = 4 << 30
	// maxUnpackedBGP is larger because a dump repeats the table for every peer.
	maxUnpackedBGP = 64 << 30
	maxZstdWindow  = 128 << 20
	readBuffer     = 128 << 10
)

// An input is a file with its compression undone.
type input struct {
	*bufio.Reader
	unpacked *limitedReader
	close    func()
}

// open recognises the compression by content. The caller must call close.
func open(raw io.Reader) (*input, error) {
	packed := bufio.NewReaderSize(raw, readBuffer)
	unpacked, done, err := decompress(packed)
	if err != nil {
		return nil, err
	}
	limited := &limitedReader{r: unpacked, limit: maxUnpacked}
	return &input{bufio.NewReaderSize(limited, readBuffer), limited, done}, nil
}

// head returns the first bytes. An error will come again when they are read.
func (in *input) head(size int) []byte {
	head, _ := in.Peek(size)
	return head
}

// decodeText undoes the text encoding. UTF-16 shows by its byte-order mark, or
// by the zero half of an ASCII character.
func (in *input) decodeText() {
	var wide encoding.Encoding
	switch head := in.head(4); {
	case len(head) < 2:
	case string(head) == "\xff\xfe\x00\x00", string(head) == "\x00\x00\xfe\xff":
		wide = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case head[0] == 0xff && head[1] == 0xfe, head[0] != 0 && head[1] == 0:
		wide = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case head[0] == 0xfe && head[1] == 0xff, head[0] == 0 && head[1] != 0:
		wide = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	if wide != nil {
		in.Reader = bufio.NewReaderSize(transform.NewReader(in.Reader, wide.NewDecoder()), readBuffer)
	}
}

func decompress(r *bufio.Reader) (io.Reader, func(), error) {
	head, err := r.Peek(10)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, err
	}
	starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	switch {
	case starts("\x1f\x8b"):
		z, err := gzip.NewReader(r)
		return z, func() {}, err
	case starts("BZh") && !mrt.Sniff(head): // a time in April 2005 reads "BZh" too
		return bzip2.NewReader(r), func() {}, nil
	case starts("\xfd7zX"):
		return nil, nil, errors.New("it is an xz file; unpack it first, or use gzip, bzip2 or zstd")
	case starts("PK\x03\x04"), starts("\xd0\xcf\x11\xe0"):
		return nil, nil, errors.New("it is a workbook or a zip file; save the sheet as CSV, or unpack it first")
	case starts("\x28\xb5\x2f\xfd"), starts("P*M\x18"): // pzstd starts with a skippable frame
		z, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		if err != nil {
			return nil, nil, err
		}
		return z, z.Close, nil
	}
	return r, func() {}, nil
}

// A limitedReader fails at its limit, where io.LimitReader would end quietly,
// and repeats its first error ever after.
type limitedReader struct {
	r           io.Reader
	read, limit int64
	err         error
}

func (l *limitedReader) Read(p []byte) (n int, err error) {
	if l.err != nil {
		return 0, l.err
	}
	n, l.err = l.r.Read(p)
	if l.read += int64(n); l.read > l.limit {
		n, l.err = 0, fmt.Errorf("it unpacks to more than the limit of %d GiB", l.limit>>30)
	}
	return n, l.err
}

func describeReadError(err error) error {
	switch {
	case errors.Is(err, errLineTooLong):
		return err
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the compressed file is cut short; copy or download it again")
	}
	return fmt.Errorf("cannot read the file: %w", err)
}
