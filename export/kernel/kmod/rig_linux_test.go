package kmod

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/synth"
	"github.com/fibstore/fibstore/pdag"
)

func needTool(t *testing.T, name string) string {
	path, err := exec.LookPath(name)
	if err != nil {
		fibtest.Missing(t, name)
	}
	return path
}

func run(t *testing.T, args ...string) string {
	t.Helper()
	output, err := exec.Command(args[0], args[1:]...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", strings.Join(args, " "), err, output)
	}
	return string(output)
}

func fold(barrier int, edits []fib.Edit) *pdag.Table {
	return fibtest.Must(fibtest.Must(pdag.NewPool().NewTable(barrier)).Apply(edits...))
}

func encode(table *pdag.Table) []byte { return fibtest.Must(blob.Encode(table.DAG(), blob.Wide)) }

// reseal gives damaged bytes a good checksum, so that the checks behind it are reached.
func reseal(data []byte) []byte {
	return codec.Seal(nil, slices.Clone(data[:len(data)-codec.SealSize]))
}

var internet struct {
	sync.Once
	table *pdag.Table
	blob  []byte
	addrs []netip.Addr
}

// loadInternet picks a million addresses: a quarter uniform, and the rest inside routes.
func loadInternet(t *testing.T) {
	fibtest.SharedFile(t, "tables/dfz-2026.txt.gz")
	internet.Do(func() {
		edits, r := fibtest.SharedTable(t, "dfz-2026"), rand.New(rand.NewPCG(1, 1))
		internet.table = fold(pdag.DefaultBarrier, edits)
		internet.blob = encode(internet.table)
		for i := range 1_000_000 {
			prefix := edits[r.IntN(len(edits))].Prefix
			if i%4 == 0 {
				prefix = netip.PrefixFrom(prefix.Addr(), 0).Masked()
			}
			internet.addrs = append(internet.addrs, synth.Within(r, prefix))
		}
	})
}

// A harness is testdata/harness.c, under ASan and UBSan.
type harness struct {
	t        *testing.T
	requests io.Writer
	answers  *bufio.Scanner
}

func buildHarness(t *testing.T) (path string) {
	path = filepath.Join(t.TempDir(), "harness")
	// Older sanitizers fail at random in a program whose address is randomised.
	run(t, needTool(t, "gcc"), "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O1", "-g", "-no-pie",
		"-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-o", path, "testdata/harness.c")
	return path
}

func startHarness(t *testing.T, path string) *harness {
	cmd := exec.Command(path)
	cmd.Stderr = os.Stderr
	requests, answers := fibtest.Must(cmd.StdinPipe()), fibtest.Must(cmd.StdoutPipe())
	fibtest.Check(t, cmd.Start())
	t.Cleanup(func() { fibtest.Check(t, errors.Join(requests.Close(), answers.Close(), cmd.Wait())) })
	return &harness{t, requests, bufio.NewScanner(answers)}
}

func (h *harness) ask(kind byte, data []byte, lines int) (answers []string) {
	h.t.Helper()
	fibtest.Must(h.requests.Write(append(binary.LittleEndian.AppendUint32([]byte{kind}, uint32(len(data))), data...)))
	for range lines {
		if !h.answers.Scan() {
			h.t.Fatal("the harness has died")
		}
		answers = append(answers, h.answers.Text())
	}
	return answers
}

func (h *harness) send(message []byte) error {
	if answer := h.ask('m', message, 1)[0]; answer != "ok" {
		return errors.New(answer)
	}
	return nil
}

func (h *harness) lookup(addrs []netip.Addr) []string {
	var queries []byte
	for _, addr := range addrs {
		bytes := addr.As16()
		queries = append(append(queries, byte(addr.BitLen()/8)), bytes[:]...)
	}
	return h.ask('q', queries, len(addrs))
}

type lookuper interface {
	Lookup(netip.Addr) (fib.Action, bool)
	Group(string) (fib.Action, bool)
}

func (h *harness) agree(with lookuper, addrs []netip.Addr) {
	h.t.Helper()
	lines := map[fib.Action]string{}
	for i, got := range h.lookup(addrs) {
		action, _ := with.Lookup(addrs[i])
		if action.Kind() == fib.KindGroup {
			action, _ = with.Group(action.Group())
		}
		if lines[action] == "" {
			lines[action] = fmt.Sprint(uint8(action.Kind()))
			for _, hop := range action.NextHops() {
				lines[action] += fmt.Sprintf(" %x %x %d %t", hop.Gateway.AsSlice(), hop.Device, hop.Weight, hop.Onlink)
			}
		}
		if got != lines[action] {
			h.t.Fatalf("%v: C says %q, and Go %q (%v)", addrs[i], got, lines[action], action)
		}
	}
}
