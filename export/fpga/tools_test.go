package fpga_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/export/fpga"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/fpgasim"
)

func newWorkshop(t *testing.T) *fpgasim.Workshop {
	return fibtest.Must(fpgasim.NewWorkshop(t.TempDir()))
}

func TestLintIsClean(t *testing.T) {
	t.Parallel()
	w := newWorkshop(t)
	for _, parameters := range [][]string{
		nil,
		append(fpgasim.Parameters("-G%s=%d", odd.shape), "-GRAM_LATENCY=6", `-GPRELOAD="image/"`),
		append(fpgasim.Parameters("-G%s=%d", fpga.Shape{IPv4DirectBits: 1, IPv6DirectBits: 1, NodeBytes: 1024, ActionBits: 1, PathBits: 1}), "-GRAM_LATENCY=1", "-GTAG_BITS=1"),
		fpgasim.Parameters("-G%s=%d", fpga.Shape{IPv4DirectBits: 24, IPv6DirectBits: 24, NodeBytes: 256 << 20, ActionBits: 21, PathBits: 1}),
	} {
		output, err := w.Run(t.Context(), "verilator", slices.Concat([]string{"--lint-only", "-Wall", "--top-module", "fibstore_lookup"}, parameters, w.Verilog)...)
		if checkTool(t, err); strings.Contains(output, "%Warning") {
			t.Errorf("with %v:\n%s", parameters, output)
		}
	}
}

func TestIcarusAnswersFromAnImage(t *testing.T) {
	t.Parallel()
	fibtest.Seeds(t, 3, func(t *testing.T, random *fibtest.Random) {
		w, edits := newWorkshop(t), random.Edits(25)
		table, addrs := tableOf(edits), fibtest.NewReference(edits...).Probes()
		shape := fpga.Shape{IPv4DirectBits: 1 + random.IntN(12), IPv6DirectBits: 1 + random.IntN(12), ActionBits: 6, PathBits: 2}
		files := filesOf(t, table, blob.Wide, shape)
		var lookups bytes.Buffer
		for _, addr := range addrs {
			fmt.Fprintf(&lookups, "%d%s\n", addr.BitLen()/128, (hex.EncodeToString(addr.AsSlice()) + strings.Repeat("f", 24))[:32])
		}
		fibtest.Check(t, os.Mkdir(filepath.Join(w.Dir, "image"), 0o700))
		for name, data := range files {
			fibtest.Check(t, os.WriteFile(filepath.Join(w.Dir, "image", name), []byte(data), 0o600))
		}
		fibtest.Check(t, os.WriteFile(filepath.Join(w.Dir, "lookups.hex"), lookups.Bytes(), 0o600))
		_, err := w.Run(t.Context(), "iverilog", append([]string{"-g2012", "-o", "testbench", fibtest.Must(filepath.Abs("testdata/testbench.v")),
			fmt.Sprint("-Ptestbench.LOOKUPS=", len(addrs)), fmt.Sprint("-Ptestbench.RAM_LATENCY=", 1+len(addrs)%3)}, w.Verilog...)...)
		checkTool(t, err)
		output, err := w.Run(t.Context(), "vvp", "-n", "testbench")
		checkTool(t, err)

		answered, responses := map[int]bool{}, ""
		for line := range strings.Lines(output) {
			if strings.HasPrefix(line, "response") {
				responses += line
				continue
			}
			var tag, bank, action int
			var record []byte
			if _, err := fmt.Sscanf(line, "result %d %d %d %x", &tag, &bank, &action, &record); err != nil || len(record) != 32 {
				t.Fatalf("Icarus printed %q", line)
			}
			addr := addrs[tag%len(addrs)]
			want := fpgasim.Resolved(table.DAG(), addr)
			listed := strings.Contains("\n"+files["actions.txt"], fmt.Sprintf("\n%d %v\n", action, want))
			if answered[tag] = true; !listed || bank != tag/len(addrs) || !(fpgasim.Result{Record: [32]byte(record)}).Obeys(want) {
				t.Fatalf("%v: got %q, want %q", addr, line, want)
			}
		}
		if len(answered) != 2*len(addrs) || responses != "response 2\nresponse 0\n" {
			t.Fatalf("%d of %d lookups were answered, and the writes got %q", len(answered), 2*len(addrs), responses)
		}
	})
}

func TestTablesBecomeBlockRAM(t *testing.T) {
	t.Parallel()
	shape := fpga.Shape{IPv4DirectBits: 12, IPv6DirectBits: 12, NodeBytes: 32 << 10, ActionBits: 8, PathBits: 1}
	bits := fibtest.Must(fpga.Compile(blobOf(tableOf(nil), blob.Wide), shape)).Report().Bits
	for synth, blockBits := range map[string]map[string]int{
		"synth_xilinx -flatten -noiopad": {"RAMB36": 36 << 10, "RAMB18": 18 << 10},
		"synth_ecp5":                     {"DP16KD": 18 << 10, "PDPW16KD": 18 << 10},
	} {
		t.Run(strings.Fields(synth)[0], func(t *testing.T) {
			t.Parallel()
			cells, err := newWorkshop(t).Synthesise(t.Context(), shape, synth)
			checkTool(t, err)
			var held int64
			for name, size := range blockBits {
				held += int64(cells.Count(name) * size)
			}
			// More than that would mean a second copy of the nodes.
			if most := bits + int64(16*shape.NodeBytes); held < bits || held >= most || cells.Count("LUT", "FD", "TRELLIS_FF") > 8000 {
				t.Errorf("%d bits of tables became %d bits of block RAM, in %v", bits, held, cells)
			}
		})
	}
}

func TestPlacesOnICE40(t *testing.T) {
	t.Parallel()
	placed, err := newWorkshop(t).Place(t.Context(), 1)
	if checkTool(t, err); placed.BlockRAMs < 24 || placed.LogicCells < 1000 || placed.MHz == 0 {
		t.Fatalf("only part of the core was placed: %+v", placed)
	}
}
