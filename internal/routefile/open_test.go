package routefile_test

import (
	"bytes"
	"compress/gzip"
	"encoding/hex"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding/unicode"

	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/routefile"
)

const (
	sample        = "::1 e\n::2 f\n"
	sampleListing = "::1/128 dev e\n::2/128 dev f"
	// The standard library cannot write bzip2.
	sampleBzip2 = "425a68393141592653592f98516b000004590000104000301003002000310c00940da8bd108278bb9229c284817cc28b58"
)

func gzipped(t *testing.T, text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	fibtest.Must(w.Write([]byte(text)))
	fibtest.Check(t, w.Close())
	return packed.String()
}

func compressedSamples(t *testing.T) []string {
	return []string{
		gzipped(t, sample),
		string(fibtest.Must(hex.DecodeString(sampleBzip2))),
		string(fibtest.Must(zstd.NewWriter(nil)).EncodeAll([]byte(sample), nil)),
	}
}

func TestEveryWayToSaveAFileReadsTheSame(t *testing.T) {
	inputs := compressedSamples(t)
	inputs = append(inputs, "P*M\x18\x01\x00\x00\x00x"+inputs[2], "\ufeff"+sample, "::1\u00a0e\r\n::2 f", "::1 e\r::2 f\r")
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, bom := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			inputs = append(inputs, fibtest.Must(unicode.UTF16(order, bom).NewEncoder().String(sample)))
		}
	}
	for _, input := range inputs {
		checkTable(t, input, sampleListing)
	}
}

func TestACutCompressedFileIsRefused(t *testing.T) {
	for _, whole := range compressedSamples(t) {
		for size := 1; size < len(whole); size++ {
			checkRefused(t, readTable, whole[:size], "f:")
		}
		checkRefused(t, readTable, whole[:12], "f:1: the compressed file is cut short")
	}
}

func TestUnreadableInputIsNamed(t *testing.T) {
	const tooLong = "f:2: the line is longer than the limit of 64 KiB"
	checkTable(t, sample+strings.Repeat("#", 64<<10), sampleListing)
	checkRefused(t, readTable, "\n"+strings.Repeat("#", 64<<10+1), tooLong)
	checkRefused(t, readTable, "\n"+strings.Repeat("#", 1<<20), tooLong)
	checkRefused(t, readTable, "\n::/0\n"+strings.Repeat("nexthop dev e\n", 5000), tooLong)
	checkRefused(t, readTable, "\xfd7zXZ\x00", "f:1: cannot read the file: it is an xz file")
}

func TestAFileThatUnpacksPastTheLimitIsRefused(t *testing.T) {
	comments := bytes.Repeat([]byte(strings.Repeat("#", 32<<10-1)+"\n"), 512)
	frame := fibtest.Must(zstd.NewWriter(nil)).EncodeAll(comments, nil)
	checkRefused(t, readTable, strings.Repeat(string(frame), 4<<30/len(comments)+1), "f:131073: cannot read the file: it unpacks to more than the limit of 4 GiB")
}

func TestLinesAreCountedAcrossReads(t *testing.T) {
	input := iotest.OneByteReader(strings.NewReader("::1 e\r\n\r\n::2 e\rx"))
	if _, err := routefile.ReadTable(input, routefile.Options{Name: "f"}); err == nil || !strings.HasPrefix(err.Error(), "f:4: ") {
		t.Error(err)
	}
}
