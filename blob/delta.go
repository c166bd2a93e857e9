package blob

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
	"github.com/fibstore/fibstore/pdag"
)

const deltaMagic = "FIBDELTA"

// ErrWrongBase is wrapped by the error for a sound delta that starts from
// another DAG than the one given.
var ErrWrongBase = errors.New("delta is for another base")

// A delta walks the old and the new DAG together. Each step says how to get the
// new node at that position; a node's byte holds the steps of both children.
const (
	stepKeep  = iota // the old node at this position
	stepLeaf         // an action follows
	stepNode         // a node's byte follows, then its action if labelled, then its children
	stepAgain        // the number follows of a node that this delta has completed

	stepBits     = 2
	stepMask     = 1<<stepBits - 1
	stepLabelled = 1 << (2 * stepBits)
)

// Delta returns the bytes that turn from into to. They depend on the two DAGs'
// content alone. The DAGs must be of one pool.
func Delta(from, to *pdag.DAG) ([]byte, error) {
	if from.Pool() != to.Pool() {
		return nil, errors.New("a delta needs two DAGs of one pool")
	}
	e := deltaEncoder{from: from, to: to, sent: map[pdag.Node]int{}}
	e.w.Buf = binary.LittleEndian.AppendUint16([]byte(deltaMagic), FormatVersion)
	e.w.Byte(byte(to.Barrier()))
	for _, digest := range []fib.Digest{from.Digest(), to.Digest()} {
		e.w.Raw(digest[:])
	}
	groups := slices.Collect(pdag.DiffGroups(from, to))
	e.w.Int(len(groups))
	for _, change := range groups {
		e.w.String(change.Group)
		e.actions.Write(&e.w, change.New, codec.WriteBinary)
	}
	// The two roots go as if they were the children of one node.
	e.pair(from.Root(fib.IPv4), from.Root(fib.IPv6), to.Root(fib.IPv4), to.Root(fib.IPv6), 0)
	return codec.Seal(nil, e.w.Buf), nil
}

type deltaEncoder struct {
	from, to *pdag.DAG
	w        codec.Writer
	actions  codec.Dict[fib.Action]
	sent     map[pdag.Node]int
}

func (e *deltaEncoder) pair(oldLeft, oldRight, left, right pdag.Node, label pdag.Label) {
	at := len(e.w.Buf)
	e.w.Byte(0)
	var steps byte
	if label != 0 {
		steps = stepLabelled
		e.actions.Write(&e.w, e.to.Action(label), codec.WriteBinary)
	}
	steps |= e.step(oldLeft, left)
	steps |= e.step(oldRight, right) << stepBits
	e.w.Buf[at] = steps
}

func (e *deltaEncoder) step(old, n pdag.Node) byte {
	if old == n {
		return stepKeep
	}
	left, right, label := e.to.Node(n)
	if left == 0 && right == 0 {
		e.actions.Write(&e.w, e.to.Action(label), codec.WriteBinary)
		return stepLeaf
	}
	if number, sent := e.sent[n]; sent {
		e.w.Int(number)
		return stepAgain
	}
	oldLeft, oldRight := halves(e.from, old)
	e.pair(oldLeft, oldRight, left, right, label)
	e.sent[n] = len(e.sent)
	return stepNode
}

// halves returns n's children. A leaf stands for both of its own, so that
// splitting one costs a keep for each level.
func halves(d *pdag.DAG, n pdag.Node) (pdag.Node, pdag.Node) {
	left, right, _ := d.Node(n)
	if left == 0 && right == 0 {
		return n, n
	}
	return left, right
}

// ApplyDelta returns the DAG that delta makes of base, in base's pool, once its
// digest is checked. The caller must release it. A failure wraps ErrWrongBase,
// fib.ErrDamaged or fib.ErrNewerFormat, and leaves the pool as it was.
func ApplyDelta(base *pdag.DAG, delta []byte) (*pdag.DAG, error) {
	if err := checkPreamble(delta, deltaMagic); err != nil {
		return nil, refuse("delta", err)
	}
	body, err := codec.Unseal(nil, delta)
	if err != nil {
		return nil, refuse("delta", err)
	}
	r := codec.NewReader(body)
	r.Raw(len(deltaMagic) + 2)
	barrier := int(r.Byte())
	var from, to fib.Digest
	r.Fill(from[:])
	r.Fill(to[:])
	if r.Err() == nil && from != base.Digest() {
		return nil, fmt.Errorf("%w: it starts from %s, not %s", ErrWrongBase, from.Short(), base.Digest().Short())
	}
	d, err := base.Pool().Build(barrier, func(b *pdag.Builder) ([2]pdag.Node, error) {
		return (&deltaDecoder{base: base, builder: b, r: r}).run()
	})
	return vouchFor("delta", d, err, to)
}

type deltaDecoder struct {
	base    *pdag.DAG
	builder *pdag.Builder
	r       *codec.Reader
	actions codec.Dict[pdag.Label]
	built   []pdag.Node
}

func (d *deltaDecoder) run() ([2]pdag.Node, error) {
	d.builder.CopyGroups(d.base)
	for range d.r.Count() {
		name := d.r.String()
		d.builder.SetGroup(fib.Group{Name: name, Action: d.builder.Action(d.label())})
	}
	left, right, _ := d.pair(d.base.Root(fib.IPv4), d.base.Root(fib.IPv6), 0)
	return [2]pdag.Node{left, right}, d.r.Finish()
}

func (d *deltaDecoder) label() pdag.Label {
	return d.actions.Read(d.r, func(r *codec.Reader) pdag.Label { return d.builder.Label(codec.ReadBinary[fib.Action](r)) })
}

func (d *deltaDecoder) pair(oldLeft, oldRight pdag.Node, depth int) (left, right pdag.Node, label pdag.Label) {
	steps := d.r.Byte()
	if steps >= 2*stepLabelled || depth > fib.IPv6.Bits() {
		d.r.Failf("node %#02x at depth %d is impossible", steps, depth)
		return 0, 0, 0
	}
	if steps&stepLabelled != 0 {
		label = d.label()
	}
	left = d.step(steps&stepMask, oldLeft, depth)
	right = d.step(steps>>stepBits&stepMask, oldRight, depth)
	return left, right, label
}

func (d *deltaDecoder) step(step byte, old pdag.Node, depth int) pdag.Node {
	switch step {
	case stepKeep:
		return old
	case stepLeaf:
		return d.builder.Node(0, 0, d.label())
	case stepAgain:
		if number := d.r.Int(); number < len(d.built) {
			return d.built[number]
		}
		d.r.Failf("reference to a node not yet sent")
		return 0
	default:
		oldLeft, oldRight := halves(d.base, old)
		n := d.builder.Node(d.pair(oldLeft, oldRight, depth+1))
		d.built = append(d.built, n)
		return n
	}
}
