package blob

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/pdag"
)

func byFamily(addrs []netip.Addr) (ordered []netip.Addr, ipv4 [][4]byte, ipv6 [][16]byte) {
	var later []netip.Addr
	for _, addr := range addrs {
		if addr.Is4() {
			ordered, ipv4 = append(ordered, addr), append(ipv4, addr.As4())
		} else {
			later, ipv6 = append(later, addr), append(ipv6, addr.As16())
		}
	}
	return append(ordered, later...), ipv4, ipv6
}

// checkKernels compares the single and batch lookups that this CPU runs with their portable twins.
func checkKernels(t *testing.T, w *wide, addrs []netip.Addr) {
	t.Helper()
	addrs, ipv4, ipv6 := byFamily(addrs)
	batch, portable := make([]ActionID, len(addrs)), make([]ActionID, len(addrs))
	w.lookupIPv4(ipv4, batch)
	w.lookupIPv6(ipv6, batch[len(ipv4):])
	for at := 0; at < len(ipv4); at += batchSize {
		w.walkIPv4Portable(&w.tops[fib.IPv4], ipv4[at:min(at+batchSize, len(ipv4))], portable[at:])
	}
	for at := 0; at < len(ipv6); at += batchSize {
		w.walkIPv6Portable(&w.tops[fib.IPv6], ipv6[at:min(at+batchSize, len(ipv6))], portable[len(ipv4)+at:])
	}
	for i, addr := range addrs {
		var single ActionID
		if hi, lo := addressBits(addr); addr.Is4() {
			single = lookupIPv4Portable(&w.tops[fib.IPv4], base(w.nodes), hi)
		} else {
			single = lookupIPv6Portable(&w.tops[fib.IPv6], base(w.nodes), hi, lo)
		}
		if want := w.lookup(addr); batch[i] != want || portable[i] != want || single != want {
			t.Fatalf("%v: %d alone, %d in a batch; portably, %d and %d", addr, want, batch[i], single, portable[i])
		}
	}
}

func TestKernelsAgreeForEveryDirectSize(t *testing.T) {
	t.Logf("BMI2 %t, AVX-512 %t", hasBMI2, hasAVX512)
	fibtest.Seeds(t, 40, func(t *testing.T, r *fibtest.Random) {
		edits := r.Edits([]int{0, 30, 300, 300}[r.IntN(4)])
		table, want := build(r.Barrier(), edits), fibtest.NewReference(edits...)
		bits := []int{1, 1, 2, 6, 1 + r.IntN(20)}[r.IntN(5)]
		fibtest.Must(ImageOptions{DirectBits: [2]int{bits, bits}}.NewImage(table.DAG(), 0)).Read(func(v *View) {
			probes := want.Probes()
			r.Shuffle(len(probes), func(i, j int) { probes[i], probes[j] = probes[j], probes[i] })
			want.Check(t, "the image", v.Lookup)
			checkKernels(t, &v.wide, probes)
		})
	})
}

func TestBatchesOfEveryLengthInEveryLayout(t *testing.T) {
	edits := fibtest.NewRandom(1).Edits(600)
	table, want := build(pdag.DefaultBarrier, edits), fibtest.NewReference(edits...)
	addrs, ipv4, ipv6 := byFamily(slices.Repeat(want.Probes(), 10))
	for _, layout := range layouts {
		b := fibtest.Must(Open(encode(table, layout)))
		check := func(addrs []netip.Addr, lookUp func([]ActionID)) {
			const untouched = 1 << 30
			ids := slices.Repeat([]ActionID{untouched}, len(addrs)+1)
			if lookUp(ids); ids[len(addrs)] != untouched {
				t.Fatalf("%v: a batch of %d wrote past its end", layout, len(addrs))
			}
			for i, addr := range addrs {
				if action, _ := b.Lookup(addr); b.actions[ids[i]] != action {
					t.Fatalf("%v: a batch of %d sends %v to %q, want %q", layout, len(addrs), addr, b.actions[ids[i]], action)
				}
			}
		}
		for n := 0; n < 300; n += 1 + n/34*6 {
			check(addrs[:n], func(ids []ActionID) { b.LookupIPv4(ipv4[:n], ids) })
			check(addrs[len(ipv4):][:n], func(ids []ActionID) { b.LookupIPv6(ipv6[:n], ids) })
		}
	}
}

func TestTooFewIDsPanic(t *testing.T) {
	b := fibtest.Must(Open(encode(build(0, nil), Wide)))
	defer func() {
		if recover() == nil {
			t.Fatal("32 answers went into 31 places")
		}
	}()
	b.LookupIPv4(make([][4]byte, 32), make([]ActionID, 31, 32))
}

func TestLookupsTakeNoLockAndAllocateNothing(t *testing.T) {
	table := build(0, fibtest.Changes("add 10.0.0.0/25 dev a", "add 2001:db8::/48 dev b"))
	im, ids := fibtest.Must(NewImage(table.DAG(), 1)), make([]ActionID, 300)
	ipv4, ipv6 := make([][4]byte, 300), make([][16]byte, 300)
	binary.BigEndian.PutUint32(ipv6[0][:], 0x20010db8)
	// The pool is locked inside Build, and an update is under way inside a plane's Drain.
	read := func() {
		if allocations := testing.AllocsPerRun(10, func() {
			im.Read(func(v *View) { v.LookupIPv4(ipv4, ids); v.LookupIPv6(ipv6, ids) })
		}); allocations != 0 || ids[0] == 0 {
			t.Errorf("%v allocations, answer %d", allocations, ids[0])
		}
	}
	fibtest.Must(table.DAG().Pool().Build(0, func(*pdag.Builder) ([2]pdag.Node, error) { read(); return [2]pdag.Node{}, nil }))
	m := &mirror{}
	im = fibtest.Must(ImageOptions{Plane: m}.NewImage(table.DAG(), 1))
	m.fail = func(string) error { read(); return nil }
	fibtest.Check(t, im.Update(advance(table, fibtest.Changes("del 10.0.0.0/25")).DAG(), 2))
}

func TestOpenFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "blob")
	if _, err := OpenFile(path); !errors.Is(err, os.ErrNotExist) {
		t.Fatalf("a missing file: %v", err)
	}
	data := encode(build(0, fibtest.Changes("group set core dev a", "add 10.0.0.0/8 group core")), Wide)
	for _, size := range []int{0, len(data) - 1} {
		fibtest.Check(t, os.WriteFile(path, data[:size], 0o600))
		if _, err := OpenFile(path); !errors.Is(err, fib.ErrDamaged) {
			t.Fatalf("a file of %d bytes: %v", size, err)
		}
	}
	fibtest.Check(t, os.WriteFile(path, data, 0o600))
	b := fibtest.Must(OpenFile(path))
	action, _ := b.Lookup(netip.MustParseAddr("10.1.1.1"))
	if fibtest.Check(t, errors.Join(b.Close(), b.Close())); action.String() != "group core" {
		t.Fatalf("got %q after Close", action)
	}
}
