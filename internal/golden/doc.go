// Package golden holds only tests: that what each release stored still opens
// whole, that newer data is refused untouched, and that a cluster upgrades node by node.
package golden
