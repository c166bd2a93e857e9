// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Lookups in the live image, which is an array of 8-byte cells. memory_linux.go writes it.
#pragma once

#include <linux/bpf.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

// The kernel inlines no lookup in an inner map that can grow, and a call costs more than
// a trie step. So the map's elements are pages, as large as Linux 5.18 allows.
#define PAGE_CELLS (1u << 19)

#define DIRECT4_BITS 18
#define DIRECT6_BITS 12
#define COVER_BITS 10
#define STRIDE 6
#define MAX_DEPTH 20
#define POINTER (1u << 31)

// The parts of a bank, in cells from its start.
#define DIRECT4 0
#define COVER4 (DIRECT4 + (1 << DIRECT4_BITS) / 2)
#define DIRECT6 (COVER4 + (1 << COVER_BITS) / 2)
#define COVER6 (DIRECT6 + (1 << DIRECT6_BITS) / 2)
#define ACTIONS (COVER6 + (1 << COVER_BITS) / 2)

// A hop is a cell with its last hash and its ifindex, then two cells of gateway.
// An action has up to 1 << HOP_BITS.
#define HOP_CELLS 3
#define HOP_BITS 9

// An IPv4 address is held IPv4-mapped.
union address {
	__u8 bytes[16];
	__be32 words[4];
	__be64 halves[2];
};

struct action {
	__u16 outcome;
	__u16 hops;
	__u32 first_hop;
};

struct neighbour {
	union address address;
	__u64 ifindex;
};

// The image is an inner map, so that a larger one can take its place.
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
	__uint(max_entries, 1);
	__type(key, __u32);
	__array(values, struct {
		__uint(type, BPF_MAP_TYPE_ARRAY);
		__uint(map_flags, BPF_F_MMAPABLE | BPF_F_INNER_MAP);
		__uint(max_entries, 1);
		__uint(key_size, sizeof(__u32));
		__uint(value_size, PAGE_CELLS * sizeof(__u64));
	});
} image SEC(".maps");

static __always_inline void *element(void *map, __u32 key)
{
	return bpf_map_lookup_elem(map, &key);
}

// A reader is held to one version.
struct reader {
	void *pages;
	__u64 *first_page;
	__u32 bank, nodes;
};

// Cell 0 says where the live bank and the nodes start.
static __always_inline bool start_reading(struct reader *r)
{
	if (!(r->pages = element(&image, 0)) || !(r->first_page = element(r->pages, 0)))
		return false;
	__u64 starts = *(volatile __u64 *)r->first_page;
	r->bank = starts;
	r->nodes = starts >> 32;
	return true;
}

static __always_inline __u64 cell_at(const struct reader *r, __u32 index)
{
	__u64 *page = r->first_page;
	if (index >= PAGE_CELLS && !(page = element(r->pages, index / PAGE_CELLS)))
		return 0;
	barrier_var(index); // the verifier needs to see the mask
	return page[index % PAGE_CELLS];
}

// entry_at reads from an array that starts at a cell, and has entries of 1 << width bytes.
static __always_inline __u32 entry_at(const struct reader *r, __u32 start, __u32 index, __u32 width)
{
	__u32 offset = index << width;
	return (cell_at(r, start + offset / 8) >> (offset % 8 * 8)) & ((1ull << (8 << width)) - 1);
}

static __always_inline __u32 action_number(const struct reader *r, bool ipv6, const union address *to)
{
	__u64 top = bpf_be64_to_cpu(to->halves[0]), low = bpf_be64_to_cpu(to->halves[1]);
	if (!ipv6) {
		top = low << 32;
		low = 0;
	}
	__u32 bits = ipv6 ? DIRECT6_BITS : DIRECT4_BITS;
	__u32 entry = entry_at(r, r->bank + (ipv6 ? DIRECT6 : DIRECT4), top >> (64 - bits), 2);
	__u64 high = top << bits | low >> (64 - bits);
	low <<= bits;
#pragma nounroll
	for (int depth = 0; depth < MAX_DEPTH && entry & POINTER; depth++) {
		__u32 node = r->nodes + (entry & ~POINTER) / 8;
		__u32 run = __builtin_popcountll(cell_at(r, node) << (63 - (high >> (64 - STRIDE)))) - 1;
		entry = entry_at(r, node + 1, run, entry & 3);
		high = high << STRIDE | low >> (64 - STRIDE);
		low <<= STRIDE;
	}
	return entry ?: entry_at(r, r->bank + (ipv6 ? COVER6 : COVER4), top >> (64 - COVER_BITS), 2);
}

static __always_inline struct action find_action(const struct reader *r, bool ipv6, const union address *to)
{
	__u64 cell = cell_at(r, r->bank + ACTIONS + action_number(r, ipv6, to));
	return (struct action){.outcome = cell, .hops = cell >> 16, .first_hop = cell >> 32};
}

// pick_hop finds the hop whose share of the hashes has a flow's. With no gateway, the destination is the neighbour.
static __always_inline void pick_hop(const struct reader *r, struct action action, __u32 hash, const union address *to, struct neighbour *next)
{
	__u32 hop = action.first_hop, left = action.hops;
#pragma nounroll
	for (int step = 0; step < HOP_BITS && left > 1; step++) {
		__u32 half = left / 2;
		if (hash > (__u32)cell_at(r, hop + (half - 1) * HOP_CELLS))
			hop += half * HOP_CELLS;
		left -= half;
	}
	next->ifindex = cell_at(r, hop) >> 32;
	next->address.halves[0] = cell_at(r, hop + 1);
	next->address.halves[1] = cell_at(r, hop + 2);
	if (!(next->address.halves[0] | next->address.halves[1]))
		next->address = *to;
}
