package fpgasim

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/fibstore/fibstore/export/fpga"
	"github.com/fibstore/fibstore/fib"
)

// patience only turns a hang into a failure.
const patience = 5 * time.Minute

// Build compiles the Verilator model with more of Verilator's arguments, and returns its path.
func (w *Workshop) Build(ctx context.Context, s fpga.Shape, more ...string) (string, error) {
	_, err := w.Run(ctx, "verilator", slices.Concat(
		[]string{"--cc", "--exe", "--build", "-j", "2", "--top-module", "fibstore_lookup", "-o", "model", "-MAKEFLAGS", "OPT_FAST=-O1 OPT_GLOBAL=-O0"},
		Parameters("-G%s=%d", s), more, w.Verilog, []string{"model.cpp"})...)
	return filepath.Join(w.Dir, "obj_dir", "model"), err
}

// A Model is a running simulation.
type Model struct {
	Socket  string
	process *exec.Cmd
	said    *bufio.Reader
	conn    net.Conn
}

// Start runs a model that Build made.
func Start(program string) (*Model, error) {
	dir, err := os.MkdirTemp("", "fpga") // a socket's path must be short
	if err != nil {
		return nil, err
	}
	m := &Model{Socket: filepath.Join(dir, "socket")}
	m.process = exec.Command(program, m.Socket)
	said, err := m.process.StderrPipe()
	if err == nil {
		err = m.process.Start()
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	m.said = bufio.NewReader(said)
	if line, _ := m.said.ReadString('\n'); !strings.Contains(line, "listening") {
		return nil, errors.Join(fmt.Errorf("the model did not start: %s", line), m.Close())
	}
	if m.conn, err = net.Dial("unix", m.Socket); err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}

// Close ends the model, and returns any complaint that it made.
func (m *Model) Close() (err error) {
	_ = m.process.Process.Kill() // it may have ended
	if complaint, _ := io.ReadAll(m.said); len(complaint) > 0 {
		err = errors.New(string(complaint))
	}
	_ = m.process.Wait() // it was killed
	if m.conn != nil {
		err = errors.Join(err, m.conn.Close())
	}
	return errors.Join(err, os.RemoveAll(filepath.Dir(m.Socket)))
}

func (m *Model) ask(op byte, operand, value int, body []byte) (reply uint32, err error) {
	if err := m.conn.SetDeadline(time.Now().Add(patience)); err != nil {
		return 0, err
	}
	if _, err := m.conn.Write(append(binary.LittleEndian.AppendUint32([]byte{op, byte(operand), 0, 0}, uint32(value)), body...)); err != nil {
		return 0, err
	}
	err = binary.Read(m.conn, binary.LittleEndian, &reply)
	return reply, err
}

// Reset pulses the core's reset.
func (m *Model) Reset() error {
	_, err := m.ask('X', 0, 0, nil)
	return err
}

// Traffic is lookups to offer to the core. The i-th has the flow hash i.
type Traffic struct {
	Addrs    []netip.Addr
	PathBits int
	// Stalls is the percentage of clocks in which each channel stalls. At 100 the
	// results are not taken, and nothing else stalls.
	Stalls int
	// Repeat keeps the lookups coming until Collect.
	Repeat bool
}

// Offer starts traffic. It flows while the registers are in use, and during Collect.
func (m *Model) Offer(t Traffic) error {
	var body []byte
	for i, addr := range t.Addrs {
		key, user := [16]byte{4: 0xa5, 15: 0xff}, uint32(i%(1<<t.PathBits))<<1 // noise follows an IPv4 address
		if copy(key[:], addr.AsSlice()); addr.Is6() {
			user |= 1
		}
		slices.Reverse(key[:])
		body = binary.LittleEndian.AppendUint32(append(body, key[:]...), user)
	}
	op := byte('L')
	if t.Repeat {
		op = 'T'
	}
	_, err := m.ask(op, t.Stalls, len(t.Addrs), body)
	return err
}

// A Result is the core's answer to one lookup.
type Result struct {
	// Index is the lookup's place in Traffic.Addrs.
	Index        int
	Action, Bank int
	// Earliest and Latest differ if the lookup entered while a commit was being written.
	Earliest, Latest Commit
	// Entered and Left are clocks since Offer.
	Entered, Left int
	// Record has its highest byte first.
	Record [32]byte
}

// A Commit is a value of the COMMIT register.
type Commit uint32

// Version returns the low bits of the version's number.
func (c Commit) Version() uint64 { return uint64(c >> 4) }

// Bank returns the bank that it made live.
func (c Commit) Bank() int { return int(c & 1) }

// Collect ends the round of traffic that is under way, and returns all results in the order in which they left.
func (m *Model) Collect() ([]Result, error) {
	count, err := m.ask('C', 0, 0, nil)
	if err != nil {
		return nil, err
	}
	in, results := bufio.NewReaderSize(m.conn, 1<<16), make([]Result, count)
	var raw [56]byte
	field := func(i int) int { return int(binary.LittleEndian.Uint32(raw[4*i:])) }
	for i := range results {
		if _, err := io.ReadFull(in, raw[:]); err != nil {
			return nil, err
		}
		slices.Reverse(raw[24:])
		results[i] = Result{field(0), field(1) >> 1, field(1) & 1, Commit(field(2)), Commit(field(3)), field(4), field(5), [32]byte(raw[24:])}
	}
	return results, nil
}

// Run is Offer and Collect.
func (m *Model) Run(t Traffic) ([]Result, error) {
	if err := m.Offer(t); err != nil {
		return nil, err
	}
	return m.Collect()
}

// Hop reads the record, as a design downstream of the core would.
func (r Result) Hop() (fib.Kind, fib.NextHop) {
	flags, device, gateway := r.Record[0], r.Record[1:16], r.Record[16:]
	hop := fib.NextHop{Device: strings.TrimLeft(string(device), "\x00"), Onlink: flags&0x08 != 0}
	if flags&0x10 != 0 {
		hop.Gateway = netip.AddrFrom4([4]byte(gateway))
	} else if flags&0x20 != 0 {
		hop.Gateway = netip.AddrFrom16([16]byte(gateway))
	}
	return fib.Kind(flags & 7), hop
}

// Obeys reports whether the record does what an action says. That must not be a group.
func (r Result) Obeys(action fib.Action) bool {
	kind, got := r.Hop()
	if kind != fib.KindForward {
		return kind == action.Kind() && got == fib.NextHop{}
	}
	return slices.ContainsFunc(action.NextHops(), func(hop fib.NextHop) bool {
		hop.Weight = 0
		return hop == got
	})
}

// Resolved returns a table's action for an address, with a group replaced by its next hops.
func Resolved(table interface {
	Lookup(netip.Addr) (fib.Action, bool)
	Group(string) (fib.Action, bool)
}, addr netip.Addr) fib.Action {
	action, _ := table.Lookup(addr)
	if action.Kind() == fib.KindGroup {
		action, _ = table.Group(action.Group())
	}
	return action
}

// CyclesPerLookup is the mean distance between the lookups' entries.
func CyclesPerLookup(results []Result) float64 {
	last := 0
	for _, r := range results {
		last = max(last, r.Entered)
	}
	return float64(last+1) / float64(len(results))
}
