package pdag

// fold is the paper's trie-fold, made incremental. It returns a reference to
// the DAG of the control trie next, given that old folds to oldDAG. To fold
// from scratch, old and oldDAG are both the empty trie.
//
// Above the barrier the DAG is a plain trie, whose labels a lookup inherits on
// its way down. A change to a short prefix therefore copies one path and no more.
func (p *Pool) fold(old, next, oldDAG Node, levelsToBarrier int) Node {
	if levelsToBarrier == 0 {
		return p.leafPush(old, next, oldDAG, 0, 0)
	}
	if old == next {
		return p.retain(oldDAG)
	}
	was, is, folded := p.at(old), p.at(next), p.at(oldDAG)
	left := p.fold(was.left, is.left, folded.left, levelsToBarrier-1)
	right := p.fold(was.right, is.right, folded.right, levelsToBarrier-1)
	return p.intern(left, right, p.retainLabel(is.label))
}

// leafPush folds a subtrie at or below the barrier: labels sink to the leaves,
// equal sibling leaves merge, and intern shares whatever has been seen before.
// It descends only where the subtrie or the label that it inherits has changed.
func (p *Pool) leafPush(old, next, oldDAG Node, oldLabel, nextLabel Label) Node {
	if old == next && oldLabel == nextLabel {
		return p.retain(oldDAG)
	}
	was, is := p.at(old), p.at(next)
	if was.label != 0 {
		oldLabel = was.label
	}
	if is.label != 0 {
		nextLabel = is.label
	}
	if is.height == 0 {
		return p.intern(0, 0, p.retainLabel(nextLabel))
	}
	oldLeft, oldRight := oldDAG, oldDAG // a leaf stands for both of its halves
	if folded := p.at(oldDAG); folded.height > 0 {
		oldLeft, oldRight = folded.left, folded.right
	}
	left := p.leafPush(was.left, is.left, oldLeft, oldLabel, nextLabel)
	right := p.leafPush(was.right, is.right, oldRight, oldLabel, nextLabel)
	if left == right && p.at(left).height == 0 {
		p.release(right)
		return left
	}
	return p.intern(left, right, 0)
}
