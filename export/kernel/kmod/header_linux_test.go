package kmod

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/pdag"
)

func anyDevice(*blob.Patch) error { return nil }

// smallTable has every kind of action, and paths of the greatest depth.
var smallTable = fibtest.Changes(
	"group set core nexthop via 192.0.2.1 dev eth0 nexthop via fe80::1 dev eth1 weight 300", "group set edge via 192.0.2.9 dev eth2 onlink",
	"add 0.0.0.0/0 group core", "add 10.0.0.0/8 blackhole", "add 10.1.2.3/32 prohibit", "add 10.1.2.128/25 dev eth0", "add 255.255.255.255/32 local",
	"add 2001:db8::/32 group edge", "add 2001:db8::1/128 unreachable", "add 2001:db8:1::/48 via 2001:db8::2")

// A badBlob has a good checksum, unless that is its fault.
type badBlob struct {
	reason string
	data   []byte
}

func badBlobs() []badBlob {
	table := fold(pdag.DefaultBarrier, smallTable)
	good, le := encode(table), binary.LittleEndian
	direct, nodes, actions := int(le.Uint64(good[64:]))+64, int(le.Uint64(good[96:])), int(le.Uint64(good[112:]))
	with := func(at int, bytes ...byte) []byte {
		data := slices.Clone(good)
		copy(data[at:], bytes)
		return reseal(data)
	}
	flipped, loop := slices.Clone(good), with(direct, 2, 0, 0, 0x80)
	flipped[nodes] ^= 2
	copy(loop[nodes:], []byte{1, 0, 0, 0, 0, 0, 0, 0, 2, 0, 0, 0x80})
	return []badBlob{
		{"magic number", with(0, 'X')},
		{"format, version 2", with(8, 2)},
		{"checksum", flipped},
		{"wide layout", fibtest.Must(blob.Encode(table.DAG(), blob.DAG))},
		{"no room for section 2", with(104, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff)},
		{"bits are impossible", with(direct-64, 25)},
		{"absent action 200", with(direct, 200, 0, 0, 0)},
		{"leads to no node", with(direct, 0, 0, 0xff, 0xff)},
		{"map is broken", with(nodes, good[nodes]&^1)},
		{"longer than an address", reseal(loop)},
		{"longer than an address", with(direct+4<<good[direct-64], 0, 0, 0, 0x80)}, // a pointer in the cover table
		{"malformed action", with(actions+2, 9)},
		{"does not define the group", with(actions+strings.Index(string(good[actions:]), "core"), 'k')},
	}
}

func TestHeaderUnderSanitizers(t *testing.T) {
	t.Parallel()
	program := buildHarness(t)
	for name, test := range map[string]func(*testing.T, *harness){
		"random tables": testRandomTables, "random patches": testRandomPatches, "the Internet": testInternet,
		"bad blobs": testBadBlobs, "every bit of a blob": testDamagedBlobs, "every bit of a patch": testDamagedPatches,
	} {
		t.Run(name, func(t *testing.T) { test(t, startHarness(t, program)) })
	}
}

func testRandomTables(t *testing.T, h *harness) {
	for seed := range uint64(40) {
		r := fibtest.NewRandom(seed)
		edits := r.Edits(int(seed * seed))
		table := fold(r.Barrier(), edits)
		fibtest.Check(t, h.send(encode(table)))
		h.agree(table.DAG(), fibtest.NewReference(edits...).Probes())
	}
	// So many actions take entries of two and four bytes.
	var edits []fib.Edit
	var addrs []netip.Addr
	for i := range 70_000 {
		addrs = append(addrs, netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)}))
		edits = append(edits, fib.Edit{Prefix: netip.PrefixFrom(addrs[i], 32), Action: fibtest.Gateway(i)})
	}
	table := fold(pdag.DefaultBarrier, edits)
	fibtest.Check(t, h.send(encode(table)))
	h.agree(table.DAG(), addrs)
}

func testRandomPatches(t *testing.T, h *harness) {
	errRefused := errors.New("refused")
	for seed := range uint64(12) {
		r, refuse := fibtest.NewRandom(seed), false
		edits := r.Edits(int(seed) * 5)
		table, reference := fold(r.Barrier(), edits), fibtest.NewReference(edits...)
		p := &patcher{checkDevices: anyDevice, send: func(patch []byte) error {
			if refuse {
				return errRefused
			}
			return h.send(patch)
		}}
		image := fibtest.Must(blob.ImageOptions{Plane: p, DirectBits: [2]int{1 + r.IntN(13), 1 + r.IntN(13)}}.NewImage(table.DAG(), 0))
		live := table
		for version := range uint64(40) {
			edits, refuse = r.Edits(1+r.IntN(12)), r.IntN(4) == 0
			table = fibtest.Must(table.Apply(edits...))
			reference.Apply(edits...)
			if err := image.Update(table.DAG(), version); !refuse {
				fibtest.Check(t, err)
				live = table
			} else if !errors.Is(err, errRefused) {
				t.Fatalf("seed %d: the refusal became %v", seed, err)
			}
			h.agree(live.DAG(), reference.Probes())
		}
	}
}

func testInternet(t *testing.T, h *harness) {
	loadInternet(t)
	table := internet.table
	fibtest.Check(t, h.send(internet.blob))
	h.agree(table.DAG(), internet.addrs[:200_000])
	image := fibtest.Must(blob.ImageOptions{Plane: &patcher{checkDevices: anyDevice, send: h.send}}.NewImage(table.DAG(), 0))
	const step = 1000
	for version := range 10 {
		var edits []fib.Edit
		for i, addr := range internet.addrs[version*step:][:step] {
			edits = append(edits, fib.Edit{Prefix: fibtest.Must(addr.Prefix(addr.BitLen() * 3 / 4)), Action: fibtest.Gateway(i % (40 * (version + 1)))})
		}
		table = fibtest.Must(table.Apply(edits...))
		fibtest.Check(t, image.Update(table.DAG(), uint64(version)))
	}
	h.agree(table.DAG(), internet.addrs[:100*step])
}

func testBadBlobs(t *testing.T, h *harness) {
	for _, bad := range badBlobs() {
		if err := h.send(bad.data); !strings.Contains(fmt.Sprint(err), bad.reason) {
			t.Errorf("want %q, got %v", bad.reason, err)
		}
	}
	good := encode(fold(pdag.DefaultBarrier, smallTable))
	for size := range good {
		if h.send(good[:size]) == nil {
			t.Fatalf("it took the first %d bytes", size)
		}
	}
}

func eachFlip(data []byte, visit func(at int, damaged []byte)) {
	for bit := range 8 * (len(data) - 4) {
		damaged := slices.Clone(data)
		damaged[bit/8] ^= 1 << (bit % 8)
		visit(bit/8, reseal(damaged))
	}
}

// Go also refuses actions that are safe but not canonical, so only there may C take more.
func testDamagedBlobs(t *testing.T, h *harness) {
	good, probes := encode(fold(pdag.DefaultBarrier, smallTable)), fibtest.NewReference(smallTable...).Probes()
	actions, refused := int(binary.LittleEndian.Uint64(good[112:])), 0
	eachFlip(good, func(at int, damaged []byte) {
		opened, inGo := blob.Open(damaged)
		switch inC := h.send(damaged); {
		case inGo == nil && inC == nil:
			h.agree(opened, probes)
		case inGo != nil && inC != nil:
			refused++
		case inGo != nil && at >= actions:
			h.lookup(probes)
		default:
			t.Fatalf("with byte %d damaged, Go says %v, and C says %v", at, inGo, inC)
		}
	})
	t.Logf("both refused %d of %d flips", refused, 8*(len(good)-4))
}

func testDamagedPatches(t *testing.T, h *harness) {
	var patches [][]byte
	table := fold(pdag.DefaultBarrier, smallTable)
	p := &patcher{checkDevices: anyDevice, send: func(patch []byte) error { patches = append(patches, patch); return nil }}
	image := fibtest.Must(blob.ImageOptions{Plane: p, DirectBits: [2]int{6, 6}}.NewImage(table.DAG(), 1))
	table = fibtest.Must(table.Apply(fibtest.Changes("add 10.1.2.4/32 via 192.0.2.7", "del 0.0.0.0/0")...))
	fibtest.Check(t, image.Update(table.DAG(), 2))
	if err := h.send(patches[1]); !strings.Contains(fmt.Sprint(err), "no base") {
		t.Errorf("a patch with no base: %v", err)
	}
	probes, outOfBounds := fibtest.NewReference(smallTable...).Probes(), 0
	fibtest.Check(t, h.send(patches[0]))
	eachFlip(patches[1], func(_ int, damaged []byte) {
		if err := h.send(damaged); err == nil {
			h.lookup(probes)
			fibtest.Check(t, h.send(patches[0]))
		} else if strings.Contains(err.Error(), "out of bounds") {
			outOfBounds++
		}
	})
	if outOfBounds == 0 {
		t.Error("no range was found out of bounds")
	}
	fibtest.Check(t, h.send(patches[1]))
	h.agree(table.DAG(), probes)
}
