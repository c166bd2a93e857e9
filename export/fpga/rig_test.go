package fpga_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/fibstore/fibstore/card"
	"github.com/fibstore/fibstore/export/fpga"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/fpgasim"
	"github.com/fibstore/fibstore/pdag"
)

var scratch string

func TestMain(m *testing.M) {
	scratch = fibtest.Must(os.MkdirTemp("", "fpga-test-"))
	m.Run()
	if err := os.RemoveAll(scratch); err != nil {
		panic(err)
	}
}

// A design is a model that is built once, by the first test to need it.
type design struct {
	shape fpga.Shape
	build func() (string, error)
}

func newDesign(name string, shape fpga.Shape, more ...string) design {
	return design{shape, sync.OnceValues(func() (string, error) {
		return fibtest.Must(fpgasim.NewWorkshop(filepath.Join(scratch, name))).Build(context.Background(), shape, more...)
	})}
}

var (
	internet = newDesign("internet", fpga.Shape{IPv4DirectBits: 18, IPv6DirectBits: 12, NodeBytes: 2 << 20, ActionBits: 8, PathBits: 3})
	// Odd has no size that is usual, and enough actions for entries of every width.
	odd = newDesign("odd", fpga.Shape{IPv4DirectBits: 7, IPv6DirectBits: 5, NodeBytes: 47 << 10, ActionBits: 9, PathBits: 2}, "-GRAM_LATENCY=3")
)

func checkTool(t *testing.T, err error) {
	t.Helper()
	if errors.Is(err, exec.ErrNotFound) {
		fibtest.Missing(t, err.Error())
	}
	fibtest.Check(t, err)
}

// A rig is a running core, and a data plane on it.
type rig struct {
	*fpgasim.Model
	t     *testing.T
	shape fpga.Shape
	bus   *faultyBus
	plane *fpga.Dataplane
	log   strings.Builder
	// versions has each table that was offered to the core, by number. Version 0 is no table.
	versions []*pdag.Table
}

func startModel(t *testing.T, d design) *rig {
	t.Helper()
	program, err := d.build()
	checkTool(t, err)
	r := &rig{t: t, shape: d.shape, versions: []*pdag.Table{tableOf(nil)}}
	r.Model, err = fpgasim.Start(program)
	fibtest.Check(t, err)
	t.Cleanup(func() {
		if r.plane != nil {
			fibtest.Check(t, r.plane.Close())
		}
		fibtest.Check(t, r.Close())
	})
	return r
}

func newRig(t *testing.T, d design) *rig {
	r := startModel(t, d)
	r.restart()
	return r
}

// restart is what a card's restart does to the core.
func (r *rig) restart() {
	if r.plane != nil {
		fibtest.Check(r.t, r.plane.Close())
	}
	r.bus = &faultyBus{Bus: fibtest.Must(fpga.DialModel(r.Socket))}
	r.plane = fibtest.Must(fpga.NewDataplane(r.bus, slog.New(slog.NewTextHandler(&r.log, nil))))
}

func tableOf(edits []fib.Edit) *pdag.Table {
	return fibtest.Must(fibtest.Must(pdag.NewPool().NewTable(pdag.DefaultBarrier)).Apply(edits...))
}

func (r *rig) head() *pdag.Table { return r.versions[len(r.versions)-1] }

func (r *rig) try(table *pdag.Table) error {
	r.versions = append(r.versions, table)
	return r.plane.Install(r.t.Context(), card.Update{Version: uint64(len(r.versions) - 1), DAG: table.DAG()})
}

func (r *rig) apply(edits ...fib.Edit) {
	r.t.Helper()
	fibtest.Check(r.t, r.try(fibtest.Must(r.head().Apply(edits...))))
}

func (r *rig) offer(addrs []netip.Addr, stalls int) {
	fibtest.Check(r.t, r.Offer(fpgasim.Traffic{Addrs: addrs, PathBits: r.shape.PathBits, Stalls: stalls, Repeat: true}))
}

// collect holds each answer to the version that was live when its lookup entered,
// and counts the answers by version.
func (r *rig) collect(addrs []netip.Addr) (results []fpgasim.Result, answers map[uint64]int) {
	r.t.Helper()
	results, err := r.Collect()
	fibtest.Check(r.t, err)
	answers = map[uint64]int{}
	for _, result := range results {
		commit := result.Earliest
		if result.Bank != commit.Bank() {
			commit = result.Latest
		}
		addr := addrs[result.Index]
		if want := fpgasim.Resolved(r.versions[commit.Version()].DAG(), addr); !result.Obeys(want) || result.Bank != commit.Bank() {
			kind, hop := result.Hop()
			r.t.Fatalf("%v at clock %d: got %v %q from bank %d, want %q from version %d in bank %d",
				addr, result.Entered, kind, hop, result.Bank, want, commit.Version(), commit.Bank())
		}
		answers[commit.Version()]++
	}
	return results, answers
}

// expect checks that a version is the live one, on the stream and through the registers.
func (r *rig) expect(version int, addrs []netip.Addr) {
	r.t.Helper()
	r.offer(addrs, 20)
	got, actions, err := r.plane.Lookup(addrs)
	fibtest.Check(r.t, err)
	for i, addr := range addrs {
		if want, _ := r.versions[version].DAG().Lookup(addr); actions[i] != want {
			r.t.Fatalf("Lookup(%v) = %q, want %q", addr, actions[i], want)
		}
	}
	if results, answers := r.collect(addrs); got != uint64(version) || answers[got] != len(results) {
		r.t.Fatalf("version %d is live and the answers are of %v, want %d", got, answers, version)
	}
}

// A faultyBus counts accesses, and can fail or act at one of them.
type faultyBus struct {
	fpga.Bus
	accesses, writes int
	// before, unless nil, is called with each access's number. Its error fails the access.
	before func(access int) error
	// lateFailure lets a write that fails arrive all the same.
	lateFailure bool
}

func (b *faultyBus) fault() error {
	if b.accesses++; b.before == nil {
		return nil
	}
	return b.before(b.accesses)
}

func (b *faultyBus) Read(register uint32) (uint32, error) {
	if err := b.fault(); err != nil {
		return 0, err
	}
	return b.Bus.Read(register)
}

func (b *faultyBus) Write(register, value uint32) error {
	b.writes++
	err := b.fault()
	if err == nil || b.lateFailure {
		return errors.Join(err, b.Bus.Write(register, value))
	}
	return err
}

// hosts returns routes that each have a gateway of their own, and an address in each.
func hosts(count, firstGateway int) (edits []fib.Edit, addrs []netip.Addr) {
	for i := range count {
		addrs = append(addrs, netip.MustParseAddr(fmt.Sprintf("10.%d.%d.%d", i%7, i/7%256, 4*(i/7/256))))
		edits = append(edits, fib.Edit{Prefix: netip.PrefixFrom(addrs[i], 32), Action: fibtest.Gateway(firstGateway + i)})
	}
	return edits, addrs
}

func refused(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v, want %q", err, text)
	}
}
