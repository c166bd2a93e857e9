package pdag

import (
	"slices"
	"testing"
)

func TestBlockHasherIsSHA256(t *testing.T) {
	h, left, right := newBlockHasher(), hash{}, hashOf(nil)
	for range 100 {
		var got hash
		h.hashPair(&got, &left, &right)
		if want := hashOf(slices.Concat([]byte{tagNode}, left[:], right[:])); got != want {
			t.Fatalf("got %x, want %x", got, want)
		}
		left, right = right, got
	}
}
