// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Three ways to look up an address, where each run takes the next address; and a packet counter.
#include <linux/if_ether.h>

#include "../../../export/kernel/xdp/bpf/image.h"

#define ADDRESSES (1 << 20)

struct probe {
	union address to;
	// The gateway's last 16 bits, or 0.
	__u64 answer;
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, ADDRESSES);
	__type(key, __u32);
	__type(value, struct probe);
} probes SEC(".maps");

struct lpm_key {
	__u32 bits;
	__be32 words[4];
};

#define LPM_MAP(name, address_bytes)                   \
	struct {                                       \
		__uint(type, BPF_MAP_TYPE_LPM_TRIE);   \
		__uint(map_flags, BPF_F_NO_PREALLOC);  \
		__uint(max_entries, 1 << 24);          \
		__uint(key_size, 4 + address_bytes);   \
		__uint(value_size, 4);                 \
	} name SEC(".maps")

LPM_MAP(lpm4, 4);
LPM_MAP(lpm6, 16);

__u32 cursor, ingress, fib_flags;

static __always_inline struct probe *next_probe(void) { return element(&probes, cursor++ % ADDRESSES); }
static __always_inline bool is_ipv6(const struct probe *p) { return p->to.halves[0]; }
static __always_inline __u16 last_bits(__be32 word) { return bpf_ntohl(word); }

SEC("xdp")
int ours(void)
{
	struct probe *p = next_probe();
	struct reader version;
	if (!p || !start_reading(&version))
		return XDP_ABORTED;
	struct action action = find_action(&version, is_ipv6(p), &p->to);
	struct neighbour next = {};
	if (action.hops)
		pick_hop(&version, action, 0, &p->to, &next);
	p->answer = last_bits(next.address.words[3]);
	return XDP_DROP;
}

SEC("xdp")
int fib(struct xdp_md *ctx)
{
	struct probe *p = next_probe();
	if (!p)
		return XDP_ABORTED;
	bool ipv6 = is_ipv6(p);
	struct bpf_fib_lookup query = {.family = ipv6 ? 10 : 2, .ifindex = ingress};
	if (ipv6)
		__builtin_memcpy(query.ipv6_dst, &p->to, sizeof(p->to));
	else
		query.ipv4_dst = p->to.words[3];
	long result = bpf_fib_lookup(ctx, &query, sizeof(query), fib_flags);
	p->answer = result ? 0 : last_bits(ipv6 ? query.ipv6_dst[3] : query.ipv4_dst);
	return result < 0 ? XDP_ABORTED : XDP_DROP;
}

SEC("xdp")
int lpm(void)
{
	struct probe *p = next_probe();
	if (!p)
		return XDP_ABORTED;
	struct lpm_key key = {32, {p->to.words[3]}};
	__u32 *found;
	if (is_ipv6(p)) {
		key.bits = 128;
		__builtin_memcpy(key.words, &p->to, sizeof(p->to));
		found = bpf_map_lookup_elem(&lpm6, &key);
	} else {
		found = bpf_map_lookup_elem(&lpm4, &key);
	}
	p->answer = found ? *found : 0;
	return XDP_DROP;
}

__u64 arrived;

SEC("xdp")
int sink(struct xdp_md *ctx)
{
	struct ethhdr *eth = (void *)(long)ctx->data;
	if ((void *)(eth + 1) <= (void *)(long)ctx->data_end && eth->h_proto == bpf_htons(ETH_P_IP))
		__sync_fetch_and_add(&arrived, 1);
	return XDP_DROP;
}

char licence_name[] SEC("license") = "Dual MIT/GPL";
