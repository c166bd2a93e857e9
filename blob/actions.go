package blob

import (
	"cmp"
	"slices"

	"github.com/fibstore/fibstore/fib"
	"github.com/fibstore/fibstore/internal/codec"
	"github.com/fibstore/fibstore/pdag"
)

// An ActionID is an action's number within one blob or one version of an image.
// Zero means no route.
type ActionID = uint32

// bindings gives the numbers in a lookup structure their meaning.
type bindings struct {
	actions []fib.Action // by ActionID
	groups  []fib.Group  // by name
}

// Action returns the action that a lookup's number stands for.
func (b *bindings) Action(id ActionID) (fib.Action, bool) { return b.actions[id], id != 0 }

// ActionCount returns a bound: every ActionID is below it.
func (b *bindings) ActionCount() int { return len(b.actions) }

// Resolve is Action with a group replaced by its next hops. It returns the zero
// action for no route, and for a number below ActionCount that is not in use.
func (b *bindings) Resolve(id ActionID) fib.Action {
	action := b.actions[id]
	if action.Kind() == fib.KindGroup {
		action, _ = b.Group(action.Group())
	}
	return action
}

// Group returns the next hops of the group that an action names.
func (b *bindings) Group(name string) (fib.Action, bool) {
	i, found := slices.BinarySearchFunc(b.groups, name, func(g fib.Group, name string) int { return cmp.Compare(g.Name, name) })
	if !found {
		return fib.Action{}, false
	}
	return b.groups[i].Action, true
}

// A survey is what every layout needs to know of a DAG before it writes it.
type survey struct {
	dag      *pdag.DAG
	interior [2]int       // each family's distinct interior nodes
	labels   []pdag.Label // by ActionID
	ids      []ActionID   // by label
}

// surveyDAG numbers the actions by how often the DAG refers to them, most used
// first: small numbers make narrow entries.
func surveyDAG(d *pdag.DAG) *survey {
	s, c := &survey{dag: d, labels: []pdag.Label{0}}, useCounter{dag: d}
	for family := range s.interior {
		clear(c.seen)
		s.interior[family] = c.visit(d.Root(fib.Family(family)))
	}
	for label, uses := range c.uses {
		if label != 0 && uses > 0 {
			s.labels = append(s.labels, pdag.Label(label))
		}
	}
	slices.SortFunc(s.labels[1:], func(a, b pdag.Label) int {
		return cmp.Or(cmp.Compare(c.uses[b], c.uses[a]), d.Action(a).Compare(d.Action(b)))
	})
	s.ids = make([]ActionID, len(c.uses))
	for id, label := range s.labels {
		s.ids[label] = ActionID(id)
	}
	return s
}

type useCounter struct {
	dag  *pdag.DAG
	seen []uint64 // a bit for each node
	uses []uint32 // by label
}

// visit counts one reference to n, and returns the interior nodes that were new.
func (c *useCounter) visit(n pdag.Node) int {
	left, right, label := c.dag.Node(n)
	*element(&c.uses, int(label))++
	if left == 0 && right == 0 {
		return 0
	}
	word, bit := element(&c.seen, int(n/64)), uint64(1)<<(n%64)
	if *word&bit != 0 {
		return 0
	}
	*word |= bit
	return 1 + c.visit(left) + c.visit(right)
}

// element returns the i-th element of a list, which it grows as needed.
func element[T any](list *[]T, i int) *T {
	if i >= len(*list) {
		*list = append(*list, make([]T, i+1-len(*list))...)
	}
	return &(*list)[i]
}

func (s *survey) encodeBindings() []byte {
	var w codec.Writer
	w.Int(len(s.labels) - 1)
	for _, label := range s.labels[1:] {
		codec.WriteBinary(&w, s.dag.Action(label))
	}
	groups := slices.Collect(s.dag.Groups())
	w.Int(len(groups))
	for _, group := range groups {
		w.String(group.Name)
		codec.WriteBinary(&w, group.Action)
	}
	return w.Buf
}

func decodeBindings(data []byte) (bindings, error) {
	r := codec.NewReader(data)
	b := bindings{actions: make([]fib.Action, 1+r.Count())}
	for id := 1; id < len(b.actions); id++ {
		if b.actions[id] = codec.ReadBinary[fib.Action](r); b.actions[id].IsZero() {
			r.Failf("action %d is empty", id)
		}
	}
	b.groups = make([]fib.Group, r.Count())
	for i := range b.groups {
		group := fib.Group{Name: r.String(), Action: codec.ReadBinary[fib.Action](r)}
		if err := (fib.Edit{Group: group.Name, Action: group.Action}).Check(); err != nil {
			r.Failf("group %d: %w", i, err)
		} else if i > 0 && group.Name <= b.groups[i-1].Name {
			r.Failf("group %s is out of order", group.Name)
		}
		b.groups[i] = group
	}
	for _, action := range b.actions {
		if _, defined := b.Group(action.Group()); action.Kind() == fib.KindGroup && !defined {
			r.Failf("%v is not defined", action)
		}
	}
	return b, r.Finish()
}
