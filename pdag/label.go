package pdag

import "github.com/fibstore/fibstore/fib"

// A Label is an action's index in its pool; zero is no label. It is local to
// the pool, so it never enters a digest or a blob.
type Label uint32

type label struct {
	action fib.Action
	refs   uint32
	hash   hash
}

const labelSlabSize = 256

func (v *view) labelAt(l Label) *label { return &v.labels[l/labelSlabSize][l%labelSlabSize] }

type labelIndex struct {
	byAction   map[fib.Action]Label
	freeLabels []Label
	usedLabels Label
}

func (p *Pool) initLabels() {
	p.labels = append(p.labels, new([labelSlabSize]label))
	p.labelIndex = labelIndex{byAction: map[fib.Action]Label{}, usedLabels: 1}
}

// internLabel returns a reference to action's label.
func (p *Pool) internLabel(action fib.Action) Label {
	if action.IsZero() {
		return 0
	}
	l, found := p.byAction[action]
	if found {
		return p.retainLabel(l)
	}
	if last := len(p.freeLabels) - 1; last >= 0 {
		l, p.freeLabels = p.freeLabels[last], p.freeLabels[:last]
	} else {
		if p.usedLabels%labelSlabSize == 0 {
			p.labels = append(p.labels, new([labelSlabSize]label))
		}
		l = p.usedLabels
		p.usedLabels++
	}
	*p.labelAt(l) = label{action: action, refs: 1, hash: hashAction(action)}
	p.byAction[action] = l
	return l
}

func (p *Pool) retainLabel(l Label) Label {
	if l != 0 {
		p.labelAt(l).refs++
	}
	return l
}

func (p *Pool) releaseLabel(l Label) {
	if l == 0 {
		return
	}
	held := p.labelAt(l)
	if held.refs--; held.refs == 0 {
		delete(p.byAction, held.action)
		held.action = fib.Action{}
		p.freeLabels = append(p.freeLabels, l)
	}
}
