package fpga

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/fibstore/fibstore/blob"
	"github.com/fibstore/fibstore/fib"
)

// An Image is one table, as a core of some shape holds it from power-on.
type Image struct {
	view   *blob.View
	shape  Shape
	digest fib.Digest
}

// Compile lays out a blob of the wide or dag layout for a core. Where a field of
// shape is zero, it picks a size that holds the table with room to grow.
func Compile(b *blob.Blob, shape Shape) (*Image, error) {
	if err := shape.Check(); err != nil {
		return nil, err
	}
	wide, err := wideOf(b)
	if err != nil {
		return nil, err
	}
	_, ipv4Bits := wide.Direct(fib.IPv4)
	_, ipv6Bits := wide.Direct(fib.IPv6)
	shape.IPv4DirectBits, shape.IPv6DirectBits = cmp.Or(shape.IPv4DirectBits, ipv4Bits), cmp.Or(shape.IPv6DirectBits, ipv6Bits)
	dag, err := unfold(wide)
	if err != nil {
		return nil, err
	}
	defer dag.Release()
	compiled, err := blob.ImageOptions{DirectBits: shape.directBits()}.NewImage(dag, 0)
	if err != nil {
		return nil, err
	}
	defer compiled.Close()
	im := &Image{shape: shape, digest: b.Digest()}
	compiled.Read(func(view *blob.View) { im.view = view }) // it stays whole, as no update follows
	if err := im.chooseSizes(); err != nil {
		return nil, err
	}
	return im, nil
}

func (im *Image) chooseSizes() error {
	const nodeStep, usualActionBits, usualPathBits, manyActionBits = 4 * nodeBytesStep, 8, 3, 12
	s, hops, ids := &im.shape, 2, make([]blob.ActionID, im.view.ActionCount())
	for id := range ids {
		ids[id] = blob.ActionID(id)
		hops = max(hops, len(im.view.Resolve(ids[id]).NextHops()))
	}
	s.NodeBytes = cmp.Or(s.NodeBytes, (len(im.view.Nodes())*5/4/nodeStep+1)*nodeStep)
	s.ActionBits = cmp.Or(s.ActionBits, max(bitsFor(len(ids)*5/4), usualActionBits))
	if s.ActionBits < manyActionBits { // past that, spare paths would outweigh the nodes
		hops = max(hops, 1<<usualPathBits)
	}
	s.PathBits = cmp.Or(s.PathBits, bitsFor(hops))
	if err := s.Check(); err != nil {
		return misfit("%w", err)
	}
	return s.holds(im.view, ids)
}

// bitsFor returns how many bits it takes to number count things.
func bitsFor(count int) int { return bits.Len(uint(count - 1)) }

// A Report says how much memory an image takes.
type Report struct {
	Shape         Shape `json:"parameters"`
	NodeBytesUsed int   `json:"node_bytes_used"`
	// ActionsUsed counts "no route".
	ActionsUsed int      `json:"actions_used"`
	Memories    []Memory `json:"memories"`
	// Bits is the size of all the memories.
	Bits             int64      `json:"bits"`
	ForwardingDigest fib.Digest `json:"forwarding_digest"`
}

// A Memory is one of a core's RAMs, with both of its banks or sides.
type Memory struct {
	Name  string `json:"name"`
	Words int    `json:"words"`
	Width int    `json:"width"`
}

// Report returns the image's sizes.
func (im *Image) Report() Report {
	r := Report{Shape: im.shape, NodeBytesUsed: len(im.view.Nodes()), ActionsUsed: im.view.ActionCount(), ForwardingDigest: im.digest}
	for _, c := range im.contents() {
		r.Memories = append(r.Memories, c.Memory)
		r.Bits += int64(c.Words) * int64(c.Width)
	}
	return r
}

// A content is what a memory starts with.
type content struct {
	Memory
	// word fills out, which is cleared and just wide enough, lowest byte first.
	word func(address int, out []byte)
}

// contents has the table in both banks, and its nodes on side 0.
func (im *Image) contents() []content {
	s, nodes := im.shape, im.view.Nodes()
	all := []content{{Memory{"nodes", s.NodeBytes / 4, 64}, func(address int, out []byte) {
		if offset := address / 2 * 8; address%2 == 0 && offset < len(nodes) {
			copy(out, nodes[offset:])
		}
	}}}
	valueBits := max(bitsFor(s.NodeBytes), s.ActionBits)
	for family, suffix := range [2]string{fib.IPv4: "4", fib.IPv6: "6"} {
		direct, _ := im.view.Direct(fib.Family(family))
		cover, _ := im.view.Cover(fib.Family(family))
		all = append(all, topContent("direct"+suffix, direct, valueBits+1), topContent("cover"+suffix, cover, s.ActionBits))
	}
	var records []record
	return append(all, content{Memory{"actions", 2 << (s.ActionBits + s.PathBits), 8 * recordBytes}, func(address int, out []byte) {
		id, path := address>>s.PathBits%(1<<s.ActionBits), address%(1<<s.PathBits)
		if id >= im.view.ActionCount() {
			return
		}
		if path == 0 { // addresses come in order
			records = recordsOf(im.view.Resolve(blob.ActionID(id)), s.PathBits)
		}
		copy(out, records[path][:])
		slices.Reverse(out)
	}})
}

// topContent narrows each entry, by moving its pointer flag down to the top bit.
func topContent(name string, table []byte, width int) content {
	return content{Memory{name, 2 * len(table) / 4, width}, func(address int, out []byte) {
		entry := binary.LittleEndian.Uint32(table[4*address%len(table):])
		var narrow [4]byte
		binary.LittleEndian.PutUint32(narrow[:], entry&^pointerFlag|entry>>31<<(width-1))
		copy(out, narrow[:])
	}}
}
