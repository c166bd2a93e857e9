//go:build unix

package blob

import (
	"net/netip"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/synth"
	"github.com/fibstore/fibstore/pdag"
)

// newFence returns a function that copies data to just before memory that
// cannot be read, so that assembly that strays faults as Go would panic.
func newFence(f *testing.F) func(data []byte) []byte {
	const room = 4 << 20
	memory := fibtest.Must(unix.Mmap(-1, 0, 2*room, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON))
	f.Cleanup(func() { fibtest.Check(f, unix.Munmap(memory)) })
	fibtest.Check(f, unix.Mprotect(memory[room:], unix.PROT_NONE))
	return func(data []byte) []byte {
		fenced := memory[room-min(len(data), room) : room : room]
		copy(fenced, data)
		return fenced
	}
}

// fuzzSeeds returns tables that between them use every part of every layout.
func fuzzSeeds() (tables []*pdag.Table, probes []netip.Addr) {
	small, _, reference := samples()
	// A dense corner gives the xbw layout jumps, and spans of every kind.
	var dense []fib.Edit
	r := fibtest.NewRandom(1)
	for i := range 2048 {
		edit := fib.Edit{Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(i >> 3), byte(i << 5)}), 11), Action: fibtest.Gateway(i % 2 * (1 + r.IntN(20)/19))}
		if dense = append(dense, edit); i%32 == 0 {
			probes = append(probes, synth.Last(edit.Prefix))
		}
	}
	return []*pdag.Table{build(0, nil), small, build(0, dense)}, append(probes, reference.Probes()...)
}

func FuzzOpen(f *testing.F) {
	tables, probes := fuzzSeeds()
	for _, table := range tables {
		for _, layout := range layouts {
			f.Add(encode(table, layout))
		}
	}
	fence := newFence(f)
	f.Fuzz(func(t *testing.T, data []byte) {
		exerciseBlob(t, fence(data), probes)
		exerciseBlob(t, fence(reseal(data)), probes)
	})
}

func FuzzDAGSections(f *testing.F)  { fuzzSections(f, DAG) }
func FuzzWideSections(f *testing.F) { fuzzSections(f, Wide) }
func FuzzXBWSections(f *testing.F)  { fuzzSections(f, XBW) }

// fuzzSections puts a sound container around what it makes up, so that every
// input reaches the layout's own reader.
func fuzzSections(f *testing.F, layout Layout) {
	tables, probes := fuzzSeeds()
	for _, table := range tables {
		h, parts, err := unpack(encode(table, layout))
		fibtest.Check(f, err)
		f.Add(h.Barrier, parts[sectionIPv4], parts[sectionIPv6], parts[sectionNodes], parts[sectionActions])
	}
	fence := newFence(f)
	f.Fuzz(func(t *testing.T, barrier uint8, v4, v6, nodes, actions []byte) {
		parts := sections{sectionIPv4: v4, sectionIPv6: v6, sectionNodes: nodes, sectionActions: actions}
		exerciseBlob(t, fence(pack(header{Layout: layout, Barrier: barrier}, parts)), probes)
	})
}

func FuzzApplyDelta(f *testing.F) {
	a, b, reference := samples()
	for _, to := range []*pdag.Table{a, b, fibtest.Must(a.DAG().Pool().NewTable(0))} {
		f.Add(fibtest.Must(Delta(a.DAG(), to.DAG())))
	}
	probes := reference.Probes()
	f.Fuzz(func(t *testing.T, data []byte) {
		exerciseDelta(t, data, a.DAG())
		exerciseDelta(t, reseal(data), a.DAG())
		if forged, ok := withTrueDigests(data, a.DAG()); ok {
			followDelta(t, forged, a.DAG(), probes)
		}
	})
}

// withTrueDigests makes a delta name the digests that it really goes between.
func withTrueDigests(delta []byte, base *pdag.DAG) ([]byte, bool) {
	const barrierAt = len(deltaMagic) + 2
	const bodyAt = barrierAt + 1 + 2*len(fib.Digest{})
	if len(delta) < bodyAt+codec.SealSize || checkPreamble(delta, deltaMagic) != nil {
		return nil, false
	}
	body := delta[bodyAt : len(delta)-codec.SealSize]
	d, err := base.Pool().Build(int(delta[barrierAt]), func(b *pdag.Builder) ([2]pdag.Node, error) {
		return (&deltaDecoder{base: base, builder: b, r: codec.NewReader(body)}).run()
	})
	if err != nil {
		return nil, false
	}
	defer d.Release()
	from, to := base.Digest(), d.Digest()
	return codec.Seal(nil, slices.Concat(delta[:barrierAt+1], from[:], to[:], body)), true
}

// followDelta does what a card does with a delta that it has accepted.
func followDelta(t *testing.T, delta []byte, base *pdag.DAG, probes []netip.Addr) {
	d, err := ApplyDelta(base, delta)
	if err != nil {
		checkRefusal(t, "delta", err)
		return
	}
	defer d.Release()
	image := fibtest.Must(NewImage(base, 1))
	defer image.Close()
	fibtest.Check(t, image.Update(d, 2))
	saved, err := Open(fibtest.Must(Encode(d, DAG)))
	if err != nil {
		t.Fatalf("a card could not read back what it accepted: %v", err)
	}
	fibtest.Must(saved.Load(pdag.NewPool()))
	image.Read(func(view *View) {
		for _, addr := range probes {
			want, _ := d.Lookup(addr)
			live, _ := view.Lookup(addr)
			if stored, _ := saved.Lookup(addr); live != want || stored != want {
				t.Fatalf("%v goes to %q in the image and to %q in the blob, want %q", addr, live, stored, want)
			}
		}
	})
}
