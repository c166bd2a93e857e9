package fpga_test

import (
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/export/fpga"
	"github.com/fibstore/fibstore/internal/fibtest"
	"github.com/fibstore/fibstore/internal/synth"
	"github.com/fibstore/fibstore/pdag"
)

func blobOf(table *pdag.Table, layout blob.Layout) *blob.Blob {
	return fibtest.Must(blob.Open(fibtest.Must(blob.Encode(table.DAG(), layout))))
}

func filesOf(t *testing.T, table *pdag.Table, layout blob.Layout, shape fpga.Shape) map[string]string {
	t.Helper()
	image, err := fpga.Compile(blobOf(table, layout), shape)
	fibtest.Check(t, err)
	files := map[string]string{}
	for _, file := range image.Files() {
		var data strings.Builder
		fibtest.Check(t, file.Write(&data))
		files[file.Name] = data.String()
	}
	return files
}

func TestImageDependsOnTheTableAlone(t *testing.T) {
	routes := synth.Table(1, 3000)
	want := filesOf(t, tableOf(routes), blob.Wide, fpga.Shape{})
	slices.Reverse(routes)
	if !maps.Equal(filesOf(t, tableOf(routes), blob.DAG, fpga.Shape{}), want) {
		t.Fatal("the same routes, in another order and layout, give other files")
	}
}

func TestFormatsHoldTheSameWords(t *testing.T) {
	table := tableOf(synth.Table(1, 300))
	files := filesOf(t, table, blob.Wide, fpga.Shape{})
	for _, m := range fibtest.Must(fpga.Compile(blobOf(table, blob.Wide), fpga.Shape{})).Report().Memories {
		words := strings.Fields(files[m.Name+".hex"])
		if len(words) != m.Words || len(words[0]) != (m.Width+3)/4 {
			t.Fatalf("%+v has %d words like %s", m, len(words), words[0])
		}
		var mif, raw strings.Builder
		for address, word := range words {
			fmt.Fprintf(&mif, "%x : %s;\n", address, word)
			data := fibtest.Must(hex.DecodeString(strings.Repeat("0", len(word)%2) + word))
			slices.Reverse(data)
			raw.Write(data)
		}
		for suffix, want := range map[string]string{
			".coe": "memory_initialization_radix=16;\nmemory_initialization_vector=\n" + strings.Join(words, ",\n") + ";\n",
			".mif": fmt.Sprintf("DEPTH = %d;\nWIDTH = %d;\nADDRESS_RADIX = HEX;\nDATA_RADIX = HEX;\nCONTENT\nBEGIN\n%sEND;\n", m.Words, m.Width, &mif),
			".bin": raw.String(),
		} {
			if files[m.Name+suffix] != want {
				t.Errorf("%s%s differs from %[1]s.hex", m.Name, suffix)
			}
		}
	}
}

func TestCompileRefuses(t *testing.T) {
	table := tableOf(synth.Table(1, 3000))
	used := fibtest.Must(fpga.Compile(blobOf(table, blob.Wide), fpga.Shape{})).Report()
	for want, shape := range map[string]fpga.Shape{
		fmt.Sprintf("needs %d bytes of nodes, and the core has 1024", used.NodeBytesUsed): {NodeBytes: 1024},
		fmt.Sprintf("needs %d actions, and the core has 2", used.ActionsUsed):             {ActionBits: 1},
		"a multiple of 1024":   {NodeBytes: 5000},
		"from 1 to 24, not 25": {IPv6DirectBits: 25},
		"from 1 to 22, not 23": {ActionBits: 14, PathBits: 9},
	} {
		_, err := fpga.Compile(blobOf(table, blob.Wide), shape)
		refused(t, err, want)
	}
	_, err := fpga.Compile(blobOf(table, blob.XBW), fpga.Shape{})
	refused(t, err, "use a wide or dag blob")
}
