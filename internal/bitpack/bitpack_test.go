package bitpack

import (
	"encoding/hex"
	"testing"
)

func TestWidthAndSize(t *testing.T) {
	for largest, want := range map[int]int{0: 0, 1: 1, 2: 2, 255: 8, 256: 9} {
		if got := Width(largest); got != want {
			t.Errorf("Width(%d) = %d, want %d", largest, got, want)
		}
	}
	for bits, want := range map[uint64]uint64{0: 8, 1: 16, 64: 16, 65: 24} {
		if got := Size(bits); got != want {
			t.Errorf("Size(%d) = %d, want %d", bits, got, want)
		}
	}
}

func TestBitOrder(t *testing.T) {
	var w Writer
	w.Put(0x1, 4)
	w.Put(0, 0)
	w.Put(0x32, 56)
	w.Put(0xabc, 12)
	if got := hex.EncodeToString(w.AppendTo([]byte{0xff})); got != "ff"+"21030000000000c0"+"ab00000000000000"+"0000000000000000" {
		t.Error(got)
	}
}

func TestEveryWidthAtEveryOffset(t *testing.T) {
	for width := range MaxWidth + 1 {
		for offset := range uint64(130) {
			var w Writer
			for range offset {
				w.Put(1, 1)
			}
			want := uint64(0xd6e8feb86659fd92) >> (64 - width)
			w.Put(want, width)
			stream := w.AppendTo(nil)
			if got := Get(stream, offset, width); got != want || uint64(len(stream)) != Size(w.Len()) {
				t.Fatalf("%d bits at %d: got %#x in %d bytes, want %#x", width, offset, got, len(stream), want)
			}
		}
	}
}
