package blob

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/bits"
	"net/netip"
	"testing"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/synth"
	"github.com/fibstore/fibstore/pdag"
)

// A mirror is a plane that knows only what patches tell it, and docs/formats.md.
type mirror struct {
	nodes []byte
	banks [2]struct {
		direct, cover [2][]byte
		actions       map[ActionID]fib.Action
	}
	live     int
	capacity int                     // in bytes of nodes, if not 0
	fail     func(call string) error // asked in every call
	written  int                     // bytes
}

var errRefused = errors.New("refused")

func (m *mirror) ask(call string) error {
	if m.fail == nil {
		return nil
	}
	return m.fail(call)
}

func (m *mirror) Write(p *Patch) error {
	if m.capacity > 0 && len(p.View.Nodes()) > m.capacity {
		return errRefused
	}
	err := m.ask("write")
	store := func(memory *[]byte, size int, ranges []Range) {
		*memory = append(*memory, bytes.Repeat([]byte{0xee}, max(size-len(*memory), 0))...)
		for _, r := range ranges {
			if m.written += copy((*memory)[r.Offset:], r.Data); err != nil {
				copy((*memory)[r.Offset:], bytes.Repeat([]byte{0xee}, len(r.Data)))
			}
		}
	}
	bank := &m.banks[p.Bank]
	store(&m.nodes, len(p.View.Nodes()), p.Nodes)
	for family := range 2 {
		direct, _ := p.View.Direct(fib.Family(family))
		cover, _ := p.View.Cover(fib.Family(family))
		store(&bank.direct[family], len(direct), p.Direct[family])
		store(&bank.cover[family], len(cover), p.Cover[family])
	}
	if bank.actions == nil {
		bank.actions = map[ActionID]fib.Action{}
	}
	for _, id := range p.Actions {
		if bank.actions[id] = p.View.Resolve(id); err != nil {
			bank.actions[id] = fibtest.Gateway(666)
		}
	}
	return errors.Join(err, m.ask("written"))
}

func (m *mirror) Switch(bank int) error {
	err := m.ask("switch")
	if err == nil {
		m.live = bank
	}
	return err
}

func (m *mirror) Drain() error { return m.ask("drain") }

// walk follows the text of docs/formats.md, and shares no code with the package.
func (m *mirror) walk(bank int, addr netip.Addr) fib.Action {
	b, family, raw := &m.banks[bank], fib.FamilyOf(addr), addr.AsSlice()
	take := func(from, count int) (value int) {
		for i := from; i < from+count; i++ {
			if value *= 2; i < 8*len(raw) {
				value += int(raw[i/8] >> (7 - i%8) & 1)
			}
		}
		return value
	}
	depth := bits.Len(uint(len(b.direct[family]))) - 3
	entry := binary.LittleEndian.Uint32(b.direct[family][4*take(0, depth):])
	for ; entry>>31 == 1; depth += 6 {
		node, width := m.nodes[entry&0x7ffffff8:], 1<<(entry&3)
		run := bits.OnesCount64(binary.LittleEndian.Uint64(node)&(2<<take(depth, 6)-1)) - 1
		var padded [4]byte
		copy(padded[:], node[8+run*width:][:width])
		entry = binary.LittleEndian.Uint32(padded[:])
	}
	if entry == 0 {
		entry = binary.LittleEndian.Uint32(b.cover[family][4*take(0, bits.Len(uint(len(b.cover[family])))-3):])
	}
	return b.actions[entry]
}

// expectation is a reference's answers at its probes, with groups resolved.
func expectation(r *fibtest.Reference) map[netip.Addr]fib.Action {
	answers := map[netip.Addr]fib.Action{}
	for _, addr := range r.Probes() {
		if answers[addr], _ = r.Lookup(addr); answers[addr].Kind() == fib.KindGroup {
			answers[addr] = r.Groups[answers[addr].Group()]
		}
	}
	return answers
}

func (m *mirror) check(t *testing.T, when string, bank int, want map[netip.Addr]fib.Action) {
	t.Helper()
	for addr, action := range want {
		if got := m.walk(bank, addr); got != action {
			t.Fatalf("%s, bank %d sends %v to %q, want %q", when, bank, addr, got, action)
		}
	}
}

func TestPlaneFollowsUpdatesAndSurvivesFailures(t *testing.T) {
	fibtest.Seeds(t, 40, func(t *testing.T, r *fibtest.Random) {
		edits := r.Edits(r.IntN(60))
		table, reference, m := build(r.Barrier(), edits), fibtest.NewReference(edits...), &mirror{}
		options := ImageOptions{Plane: m, DirectBits: [2]int{1 + r.IntN(13), r.IntN(14)}, DrainLater: r.IntN(2) == 0}
		im := fibtest.Must(options.NewImage(table.DAG(), 0))
		if options.DrainLater {
			fibtest.Check(t, im.Drain())
		}
		live, liveVersion := expectation(reference), uint64(0)
		m.check(t, "at first", 0, live)
		m.check(t, "at first", 1, live)

		var next, undrained map[netip.Addr]fib.Action
		failures := 0
		m.fail = func(call string) error {
			m.check(t, "in "+call, m.live, live)
			m.check(t, "before the drain, in "+call, 1-m.live, undrained)
			switch {
			case r.IntN(12) == 0:
				failures++
				return errRefused
			case call == "switch":
				live, undrained = next, live
			case call == "drain":
				undrained = nil
			}
			return nil
		}
		for version := uint64(1); version <= 15; version++ {
			edits = r.Edits(1 + r.IntN(10))
			table = advance(table, edits)
			reference.Apply(edits...)
			next, failures = expectation(reference), 0
			bank, err := m.live, error(nil)
			if err = im.Update(table.DAG(), version); err == nil {
				liveVersion = version
			}
			if (err == nil) != (m.live != bank) || err != nil && !errors.Is(err, errRefused) {
				t.Fatalf("the live bank went from %d to %d, with error %v", bank, m.live, err)
			}
			level := !options.DrainLater
			if !level && err == nil && undrained == nil {
				t.Fatal("Update has waited for the drain")
			}
			if !level && r.IntN(2) == 0 {
				level = im.Drain() == nil
			}
			if m.check(t, "after an update", m.live, live); failures == 0 && level {
				m.check(t, "once level", 1-m.live, next)
			}
			im.Read(func(v *View) {
				for addr, action := range live {
					if v.Version() != liveVersion || v.Resolve(v.wide.lookup(addr)) != action {
						t.Fatalf("Go's view of version %d differs at %v", liveVersion, addr)
					}
				}
			})
		}
		m.fail = nil
		checkFreesEverything(t, im, table)
	})
}

func TestRefusedTableGivesItsRoomBack(t *testing.T) {
	small, m := build(pdag.DefaultBarrier, synth.Table(1, 50)), &mirror{capacity: 8 << 10}
	options := ImageOptions{Plane: m, DirectBits: [2]int{6, 6}}
	im, large := fibtest.Must(options.NewImage(small.DAG(), 1)), fibtest.Must(small.Apply(synth.Table(2, 5000)...))
	if err := im.Update(large.DAG(), 2); !errors.Is(err, errRefused) {
		t.Fatalf("got %v", err)
	}
	edits := fibtest.Changes("replace 192.0.2.0/24 dev eth9")
	fibtest.Check(t, im.Update(advance(small, edits).DAG(), 3))
	m.check(t, "after a refusal", m.live, expectation(fibtest.NewReference(append(synth.Table(1, 50), edits...)...)))
	if _, err := options.NewImage(large.DAG(), 1); !errors.Is(err, errRefused) {
		t.Fatalf("got %v", err)
	}
	if _, err := (ImageOptions{DirectBits: [2]int{25}}).NewImage(large.DAG(), 1); err == nil {
		t.Fatal("25 direct bits were taken")
	}
}

func TestSmallChangesMakeSmallPatches(t *testing.T) {
	edits, m := append(synth.Table(1, 20000), fibtest.Changes("group set core dev a", "replace 10.0.0.0/9 group core")...), &mirror{}
	table := build(pdag.DefaultBarrier, edits)
	im := fibtest.Must(ImageOptions{Plane: m}.NewImage(table.DAG(), 0))
	for line, limit := range map[string]int{
		"replace 0.0.0.0/0 via 192.0.2.9":                            2 * entrySize << maxCoverBits,
		"group set core dev b":                                       0,
		"replace " + edits[500].Prefix.Addr().String() + "/24 dev c": 2*entrySize + maxNodeSize,
	} {
		table, m.written = advance(table, fibtest.Changes(line)), 0
		if fibtest.Check(t, im.Update(table.DAG(), 0)); m.written > limit {
			t.Errorf("%s wrote %d bytes, want at most %d", line, m.written, limit)
		}
	}
}
