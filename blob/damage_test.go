package blob

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/pdag"
)

// samples returns two small versions of one table, and addresses that explore them.
func samples() (a, b *pdag.Table, reference *fibtest.Reference) {
	r := fibtest.NewRandom(3)
	edits := append(r.Edits(40), fibtest.Changes("group set core via 192.0.2.1", "add 10.0.0.0/8 group core")...)
	a = build(4, edits)
	return a, fibtest.Must(a.Apply(r.Edits(20)...)), fibtest.NewReference(edits...)
}

func reseal(data []byte) []byte {
	return codec.Seal(nil, slices.Clone(data[:max(len(data)-codec.SealSize, 0)]))
}

func checkRefusal(t *testing.T, what string, err error) {
	t.Helper()
	if !errors.Is(err, fib.ErrDamaged) && !errors.Is(err, fib.ErrNewerFormat) || !strings.HasPrefix(err.Error(), what) {
		t.Fatalf("got %v, want a refusal that names the %s", err, what)
	}
}

func TestEveryFlipAndCutIsRefused(t *testing.T) {
	a, b, _ := samples()
	try := func(what string, data []byte, read func([]byte) error) {
		for i := range data {
			checkRefusal(t, what, read(data[:i]))
			data[i] ^= 1 << (i % 8)
			checkRefusal(t, what, read(data))
			data[i] ^= 1 << (i % 8)
		}
		fibtest.Check(t, read(data))
	}
	for _, layout := range layouts {
		try("blob", encode(a, layout), func(data []byte) error { _, err := Open(data); return err })
	}
	try("delta", fibtest.Must(Delta(a.DAG(), b.DAG())), func(data []byte) error { _, err := ApplyDelta(a.DAG(), data); return err })
}

func TestNewerFormatIsNamed(t *testing.T) {
	a, _, _ := samples()
	data := encode(a, Wide)
	data[len(blobMagic)]++
	if _, err := Open(reseal(data)); !errors.Is(err, fib.ErrNewerFormat) {
		t.Fatalf("got %v", err)
	}
}

// exerciseBlob uses whatever Open lets through in every way that it can be used.
func exerciseBlob(t *testing.T, data []byte, probes []netip.Addr) {
	b, err := Open(data)
	if err != nil {
		checkRefusal(t, "blob", err)
		return
	}
	checkBatchesAgree(t, b, probes)
	if b.Layout() != DAG {
		return
	}
	pool := pdag.NewPool()
	if d, err := b.Load(pool); err != nil {
		checkRefusal(t, "blob", err)
	} else {
		fibtest.Must(NewImage(d, 1)).Close()
		d.Release()
	}
	checkEmpty(t, pool)
}

// checkBatchesAgree holds for a damaged blob too: whatever it answers, it answers in every way.
func checkBatchesAgree(t *testing.T, b *Blob, probes []netip.Addr) {
	var addrs []netip.Addr
	var v4 [][4]byte
	var v6 [][16]byte
	for _, addr := range probes {
		if addr.Is4() {
			addrs, v4 = append(addrs, addr), append(v4, addr.As4())
		}
	}
	for _, addr := range probes {
		if addr.Is6() {
			addrs, v6 = append(addrs, addr), append(v6, addr.As16())
		}
	}
	ids := make([]ActionID, len(addrs))
	b.LookupIPv4(v4, ids)
	b.LookupIPv6(v6, ids[len(v4):])
	for i, addr := range addrs {
		alone, _ := b.Lookup(addr)
		if batched, _ := b.Action(ids[i]); batched != alone {
			t.Fatalf("%v sends %v to %q in a batch, and to %q alone", b.Layout(), addr, batched, alone)
		}
	}
}

func exerciseDelta(t *testing.T, data []byte, base *pdag.DAG) {
	before, _ := base.Pool().Size()
	if d, err := ApplyDelta(base, data); err == nil {
		d.Release()
	} else if !errors.Is(err, ErrWrongBase) {
		checkRefusal(t, "delta", err)
	}
	if after, _ := base.Pool().Size(); after != before {
		t.Fatalf("the pool went from %d nodes to %d", before, after)
	}
}

func TestDamageBehindAValidChecksumIsHarmless(t *testing.T) {
	a, b, reference := samples()
	r, probes := fibtest.NewRandom(1), reference.Probes()
	damage := func(data []byte) []byte {
		data = slices.Clone(data)
		data[r.IntN(len(data))] ^= byte(1 + r.IntN(255))
		return reseal(data)
	}
	for _, layout := range layouts {
		data := encode(a, layout)
		for range 1500 {
			exerciseBlob(t, damage(data), probes)
		}
	}
	delta := fibtest.Must(Delta(a.DAG(), b.DAG()))
	for range 3000 {
		exerciseDelta(t, damage(delta), a.DAG())
	}
}

func TestLoadChecksTheDigest(t *testing.T) {
	data := encode(build(0, fibtest.Changes("add 10.0.0.0/8 dev eth0")), DAG)
	data = reseal([]byte(strings.Replace(string(data), "eth0", "eth1", 1)))
	_, err := fibtest.Must(Open(data)).Load(pdag.NewPool())
	checkRefusal(t, "blob is damaged: it gives forwarding digest", err)
}
