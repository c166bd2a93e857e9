// Package kernel measures the XDP data plane beside the kernel's own FIB and an
// LPM_TRIE map, in a network namespace that it makes. It needs Linux and root.
package kernel

//go:generate ../../export/kernel/xdp/bpf/compile.sh bpf/probe.c bpf/probe.o
