package xbwb

import (
	"math/bits"
	"slices"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/pdag"
)

// fold returns the DAG of change lines whose devices are digits, and those digits as symbols.
func fold(barrier int, lines ...string) (*pdag.DAG, func(pdag.Label) uint32) {
	d := fibtest.Must(fibtest.Must(pdag.NewPool().NewTable(barrier)).Apply(fibtest.Changes(lines...)...)).DAG()
	return d, func(label pdag.Label) uint32 {
		if label == 0 {
			return 0
		}
		return uint32(strings.TrimPrefix(d.Action(label).String(), "dev eth")[0] - '0')
	}
}

func (s *bitString) list() (list []uint64) {
	for i := range s.length {
		list = append(list, s.words[i/64]>>(i%64)&1)
	}
	return list
}

func TestThePapersExample(t *testing.T) {
	for _, barrier := range []int{0, 1, 2, 11} {
		d, symbolOf := fold(barrier, "add 0.0.0.0/0 dev eth2", "add 0.0.0.0/1 dev eth3", "add 0.0.0.0/2 dev eth3",
			"add 32.0.0.0/3 dev eth2", "add 64.0.0.0/2 dev eth2", "add 96.0.0.0/3 dev eth1")
		got := fibtest.Must(newTransform(d, fib.IPv4, symbolOf))
		if shape := got.shape.list(); !slices.Equal(shape, []uint64{0, 0, 1, 0, 0, 1, 1, 1, 1}) || !slices.Equal(got.labels, []uint32{2, 3, 2, 2, 1}) {
			t.Fatalf("λ = %d: S_I = %v and S_α = %v", barrier, shape, got.labels)
		}
		x := fibtest.Must(Open(fibtest.Must(Encode(d, fib.IPv4, 4, symbolOf)), fib.IPv4, 4))
		for first, want := range []uint32{3, 2, 2, 1, 2, 2, 2, 2} {
			if got := x.Lookup(uint64(first)<<61, 0); got != want {
				t.Errorf("λ = %d: %03b gives %d, want %d", barrier, first, got, want)
			}
		}
	}
}

func TestHostRoutesAreReached(t *testing.T) {
	d, symbolOf := fold(11, "add 0.0.0.1/32 dev eth1", "add ::1/128 dev eth2")
	v4 := fibtest.Must(Open(fibtest.Must(Encode(d, fib.IPv4, 3, symbolOf)), fib.IPv4, 3))
	data := fibtest.Must(Encode(d, fib.IPv6, 3, symbolOf))
	v6 := fibtest.Must(Open(data, fib.IPv6, 3))
	if got := []uint32{v4.Lookup(1<<32, 0), v4.Lookup(0, 0), v6.Lookup(0, 1), v6.Lookup(0, 0)}; !slices.Equal(got, []uint32{1, 0, 2, 0}) {
		t.Errorf("got %v", got)
	}
	if _, err := Open(data, fib.IPv4, 3); err == nil || !strings.Contains(err.Error(), "deeper") {
		t.Errorf("an IPv6 trie opened as IPv4: %v", err)
	}
}

func TestRankInEveryClassOfBlock(t *testing.T) {
	r := fibtest.NewRandom(1)
	for range 50 {
		var block uint64
		for _, next := range append(r.Perm(blockBits), 0) {
			for i := range uint64(blockBits) {
				bit, ones := rankInBlock(uint64(bits.OnesCount64(block)), offsetOf(block), i)
				if bit != block>>i&1 || int(ones) != bits.OnesCount64(block&(1<<i-1)) {
					t.Fatalf("bit %d of %064b is %d, after %d ones", i, block, bit, ones)
				}
			}
			block |= 1 << next
		}
	}
}

func TestRankInEveryKindOfSpan(t *testing.T) {
	kinds := map[uint64]bool{}
	r := fibtest.NewRandom(1)
	for _, length := range []uint64{0, 1, spanBits - 1, spanBits, groupSpans * spanBits, 200_001} {
		var s bitString
		s.grow(length)
		density := 0.5
		for i := range length {
			if r.IntN(700) == 0 {
				density = []float64{0, 0.02, 0.2, 0.5, 0.9, 1}[r.IntN(6)]
			}
			if r.Float64() < density {
				s.set(i)
			}
		}
		var v vector
		if rest := fibtest.Must(v.open(appendVector(nil, &s, maxCodedLabelBytes), length)); len(rest) != 0 {
			t.Fatalf("%d bytes are left over", len(rest))
		}
		var before uint64
		for i, want := range append(s.list(), 0) {
			if bit, ones := v.rank(uint64(i)); bit != want || ones != before {
				t.Fatalf("bit %d of %d is %d after %d ones, want %d after %d", i, length, bit, ones, want, before)
			}
			before += want
			_, _, kind := v.locate(uint64(i) / spanBits)
			kinds[kind] = true
		}
	}
	if len(kinds) != 4 {
		t.Errorf("only the kinds %v were tried", kinds)
	}
}

func TestWaveletTreeGivesBackItsText(t *testing.T) {
	fibtest.Seeds(t, 30, func(t *testing.T, r *fibtest.Random) {
		alphabet := []int{1, 2, 3, 40, 3000}[r.IntN(5)]
		text := make([]uint32, 1+r.IntN(5000))
		for i := range text {
			text[i] = uint32(r.IntN(1 + r.IntN(1+r.IntN(alphabet))))
		}
		tree := newHuffman(text, alphabet)
		spelt := tree.spell(slices.Clone(text))
		w := wavelet{symbolBits: 32}
		for _, symbol := range append(tree.symbols, 0) {
			w.symbols = le.AppendUint32(w.symbols, symbol)
		}
		fibtest.Must(w.bits.open(appendVector(nil, spelt, maxCodedLabelBytes), spelt.length))
		fibtest.Check(t, w.survey(tree.forks, uint64(len(text)), spelt.length))
		for i, want := range text {
			if got := w.access(uint64(i)); got != want {
				t.Fatalf("symbol %d is %d, want %d", i, got, want)
			}
		}
	})
}

func TestCodeLengthsAreHuffmans(t *testing.T) {
	if got := codeLengths([]int{5, 9, 12, 13, 16, 45}); !slices.Equal(got, []int{4, 4, 3, 3, 3, 1}) {
		t.Errorf("got %v", got)
	}
}
