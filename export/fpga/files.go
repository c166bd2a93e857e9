package fpga

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"

	"github.com/fibstore/fibstore/blob"
)

// A File is one of those that make up an image.
type File struct {
	Name  string
	Write func(io.Writer) error
}

// Files returns each memory as $readmemh text, Xilinx .coe, Intel .mif and raw
// bytes; then the action table, the core's parameters and the report. Their bytes
// depend on the table and the shape alone.
func (im *Image) Files() (files []File) {
	add := func(name string, write func(*bufio.Writer)) {
		files = append(files, File{name, func(w io.Writer) error {
			out := bufio.NewWriterSize(w, 64<<10)
			write(out)
			return out.Flush() // which reports any write that failed
		}})
	}
	for i, c := range im.contents() {
		for _, format := range []struct {
			suffix string
			write  func(content, *bufio.Writer)
		}{{".hex", content.writeHex}, {".coe", content.writeCOE}, {".mif", content.writeMIF}, {".bin", content.writeRaw}} {
			add(c.Name+format.suffix, func(out *bufio.Writer) { format.write(im.contents()[i], out) })
		}
	}
	add("actions.txt", im.writeActions)
	add("fibstore_params.vh", im.writeHeader)
	add("verilator.args", im.writeArguments)
	return append(files, File{"report.json", func(w io.Writer) error {
		out := json.NewEncoder(w)
		out.SetIndent("", "  ")
		return out.Encode(im.Report())
	}})
}

func (c content) eachWord(visit func(address int, word []byte)) {
	word := make([]byte, (c.Width+7)/8)
	for address := range c.Words {
		clear(word)
		c.word(address, word)
		visit(address, word)
	}
}

func (c content) eachInHex(visit func(address int, digits []byte)) {
	digits := make([]byte, (c.Width+3)/4)
	c.eachWord(func(address int, word []byte) {
		for i := range digits {
			digits[len(digits)-1-i] = "0123456789abcdef"[word[i/2]>>(i%2*4)&15]
		}
		visit(address, digits)
	})
}

func (c content) writeRaw(out *bufio.Writer) {
	c.eachWord(func(_ int, word []byte) { fmt.Fprintf(out, "%s", word) })
}

func (c content) writeHex(out *bufio.Writer) {
	c.eachInHex(func(_ int, digits []byte) { fmt.Fprintf(out, "%s\n", digits) })
}

func (c content) writeCOE(out *bufio.Writer) {
	fmt.Fprint(out, "memory_initialization_radix=16;\nmemory_initialization_vector=")
	separator := "\n"
	c.eachInHex(func(_ int, digits []byte) {
		fmt.Fprintf(out, "%s%s", separator, digits)
		separator = ",\n"
	})
	fmt.Fprint(out, ";\n")
}

func (c content) writeMIF(out *bufio.Writer) {
	fmt.Fprintf(out, "DEPTH = %d;\nWIDTH = %d;\nADDRESS_RADIX = HEX;\nDATA_RADIX = HEX;\nCONTENT\nBEGIN\n", c.Words, c.Width)
	c.eachInHex(func(address int, digits []byte) { fmt.Fprintf(out, "%x : %s;\n", address, digits) })
	fmt.Fprint(out, "END;\n")
}

func (im *Image) writeActions(out *bufio.Writer) {
	for id := range blob.ActionID(im.view.ActionCount()) {
		if action := im.view.Resolve(id); id == 0 || !action.IsZero() {
			fmt.Fprintf(out, "%d %v\n", id, action)
		}
	}
}

type parameter struct {
	name  string
	value int
}

func (s Shape) parameters() []parameter {
	return []parameter{
		{"IPV4_DIRECT_BITS", s.IPv4DirectBits}, {"IPV6_DIRECT_BITS", s.IPv6DirectBits},
		{"NODE_BYTES", s.NodeBytes}, {"ACTION_BITS", s.ActionBits}, {"PATH_BITS", s.PathBits},
	}
}

func (im *Image) writeHeader(out *bufio.Writer) {
	fmt.Fprintf(out, "// Written by fibstore fpga image, for forwarding digest %v.\n", im.digest)
	fmt.Fprint(out, "// Use: fibstore_lookup #(`FIBSTORE_PARAMETERS, .PRELOAD(\"this/folder/\")) core (...);\n")
	all, separator := "`define FIBSTORE_PARAMETERS", " \\\n"
	for _, p := range im.shape.parameters() {
		fmt.Fprintf(out, "`define FIBSTORE_%s %d\n", p.name, p.value)
		all, separator = fmt.Sprintf("%s%s  .%s(`FIBSTORE_%[3]s)", all, separator, p.name), ", \\\n"
	}
	fmt.Fprintln(out, all)
}

func (im *Image) writeArguments(out *bufio.Writer) {
	for _, p := range im.shape.parameters() {
		fmt.Fprintf(out, "-G%s=%d\n", p.name, p.value)
	}
}
