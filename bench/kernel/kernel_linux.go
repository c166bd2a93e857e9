package kernel

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"time"

	"github.com/cilium/ebpf"

	"github.com/fibstore/fibstore/bench/suite"
	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/fib"
)

// Run has the parts lookup, agreement, memory, packets and change.
func Run(r *suite.Run) error {
	err := inRouter(r.Context, r.Dir, r.Table.Routes, func(b *router) error {
		r.Note("each action stands as a gateway of its own, %d in all; the kernel took the routes in %.1f s", len(b.gateways), b.kernelLoad.Seconds())
		for _, part := range []struct {
			name    string
			measure func(*suite.Run) error
		}{{"lookup", b.lookups}, {"agreement", b.agreement}, {"memory", b.memory}, {"packets", b.packets}, {"change", b.changes}} {
			if !r.Wants(part.name) {
				continue
			}
			if err := errors.Join(r.Context.Err(), part.measure(r)); err != nil {
				return fmt.Errorf("%s: %w", part.name, err)
			}
		}
		return nil
	})
	if errors.Is(err, errCannotRun) {
		r.NoPeer("the kernel", err)
		return nil
	}
	return err
}

// memory sets all our maps, which hold both families, against IPv4's trie alone.
func (b *router) memory(r *suite.Run) error {
	statistics, err := os.ReadFile("/proc/thread-self/net/fib_triestat")
	if err != nil {
		return err
	}
	size := regexp.MustCompile(`Total size: (\d+) +kB`).FindSubmatch(statistics)
	if size == nil {
		return errors.New("fib_triestat has no total size")
	}
	trieKiB, _ := strconv.Atoi(string(size[1])) // it is digits
	var cells *ebpf.Map
	if err := b.probe.Image.Lookup(uint32(0), &cells); err != nil {
		return err
	}
	ours, err := lockedBytes(cells)
	r.Note("the table's own map takes %.1f MiB", suite.MiB(ours))
	paths, _ := filepath.Glob(filepath.Join(b.pins, "*")) // the pattern is sound
	for _, path := range paths {
		if m, notMap := ebpf.LoadPinnedMap(path, nil); notMap == nil {
			bytes, infoErr := lockedBytes(m)
			ours, err = ours+bytes, errors.Join(err, infoErr)
		}
	}
	r.Add(suite.Row{Measure: "memory, all maps", Unit: "MiB", Ours: suite.MiB(ours), Peer: "fib_trie, IPv4 only", Theirs: suite.MiB(trieKiB << 10), Target: suite.AtMost(0.2)})
	return err
}

// lockedBytes closes m.
func lockedBytes(m *ebpf.Map) (uint64, error) {
	defer m.Close()
	info, err := m.Info()
	if err != nil {
		return 0, err
	}
	bytes, known := info.Memlock()
	if !known {
		return 0, errors.New("the kernel does not tell a map's size")
	}
	return bytes, nil
}

// changes times Install, from a DAG in memory until packets go by it. Every
// second change comes at once, and so waits for the grace period of the one before.
func (b *router) changes(r *suite.Run) error {
	const loads, samples, quiet = 3, 1000, 50 * time.Millisecond
	var full []time.Duration
	var single [2][]time.Duration
	for range loads {
		if err := errors.Join(b.plane.Close(), b.open()); err != nil {
			return err
		}
		runtime.GC()
		took, err := b.install()
		if full = append(full, took); err != nil {
			return err
		}
	}
	updates, _, err := r.Table.Updates()
	if err != nil {
		return err
	}
	for i := 0; i < len(updates); i += max(1, len(updates)/samples) {
		old := b.table
		if b.table, err = old.Apply(b.rewrite(updates[i])); err != nil {
			return err
		}
		if old.DAG().Digest() != b.table.DAG().Digest() {
			turn := len(single[0]) - len(single[1])
			if turn == 0 {
				time.Sleep(quiet)
			}
			took, err := b.install()
			if single[turn] = append(single[turn], took); err != nil {
				return err
			}
		}
		old.Release()
	}
	if len(single[1]) == 0 {
		return errors.New("too few updates change the table")
	}
	load := suite.Millis(suite.Quantile(full, 0.5))
	r.Add(suite.Row{Measure: "one route live, median", Unit: "ms", Ours: suite.Millis(suite.Quantile(single[0], 0.5)), Peer: "our full load", Theirs: load, Speedup: true, Target: suite.AtLeast(100)})
	r.Add(suite.Row{Measure: "one route live, 99th percentile", Unit: "ms", Ours: suite.Millis(suite.Quantile(single[0], 0.99)), Peer: "our full load", Theirs: load, Speedup: true})
	r.Add(suite.Row{Measure: "one route straight after another, median", Unit: "ms", Ours: suite.Millis(suite.Quantile(single[1], 0.5)), Peer: "our full load", Theirs: load, Speedup: true})
	return nil
}

func (b *router) install() (time.Duration, error) {
	b.version++
	start := time.Now()
	err := b.plane.Install(b.ctx, card.Update{Table: fib.DefaultTable, Version: b.version, DAG: b.table.DAG()})
	return time.Since(start), err
}
