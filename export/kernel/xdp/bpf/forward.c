// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The XDP program that forwards by the live image.
#include "punt.h"

#define AF_INET 2
#define AF_INET6 10
#define VLAN_ID 0xfff

struct port {
	__u8 mac[ETH_ALEN];
	__u16 unused;
	__u32 mtu;
};

struct resolved {
	__u8 mac[ETH_ALEN];
	// Set while the kernel wants to hear that the entry is in use.
	__u16 stale;
};

#define HASH_MAP(name, key_type, value_type, size)     \
	struct {                                       \
		__uint(type, BPF_MAP_TYPE_HASH);       \
		__uint(map_flags, BPF_F_NO_PREALLOC);  \
		__uint(max_entries, size);             \
		__type(key, key_type);                 \
		__type(value, value_type);             \
	} name SEC(".maps")

HASH_MAP(ports, __u32, struct port, 1024);
HASH_MAP(locals, union address, __u8, 16384);
HASH_MAP(neighbours, struct neighbour, struct resolved, 65536);

// host_route returns the device by which the host's own table would forward a packet, or 0.
static __noinline __u32 host_route(struct xdp_md *ctx, bool ipv6, const union address *from, const union address *to)
{
	struct bpf_fib_lookup query = {.family = ipv6 ? AF_INET6 : AF_INET, .ifindex = ctx->ingress_ifindex};
	if (ipv6) {
		__builtin_memcpy(query.ipv6_src, from, sizeof(*from));
		__builtin_memcpy(query.ipv6_dst, to, sizeof(*to));
	} else {
		query.ipv4_src = from->words[3];
		query.ipv4_dst = to->words[3];
	}
	switch (bpf_fib_lookup(ctx, &query, sizeof(query), 0)) {
	case BPF_FIB_LKUP_RET_SUCCESS:
	case BPF_FIB_LKUP_RET_NO_NEIGH:
	case BPF_FIB_LKUP_RET_UNSUPP_LWT:
		return query.ifindex;
	}
	return 0;
}

// deliver gives the stack a packet, unless the stack would send it on by a route of its own.
static __always_inline int deliver(struct xdp_md *ctx, const struct packet *p)
{
	return host_route(ctx, p->ipv6, &p->from, &p->to) ? count(INVALID, XDP_DROP) : count(LOCAL, XDP_PASS);
}

// The stack says "time exceeded" only if it has a route onward, and says it by its own route back.
static __always_inline bool stack_can_expire(struct xdp_md *ctx, const struct packet *p)
{
	return host_route(ctx, p->ipv6, &p->from, &p->to) && host_route(ctx, p->ipv6, &p->to, &p->from) == ctx->ingress_ifindex;
}

// route returns FORWARDED, with the neighbour, or else why not.
static __always_inline enum outcome route(const struct packet *p, __u64 seed, struct neighbour *next)
{
	struct reader version;
	if (!start_reading(&version))
		return NO_TABLE;
	struct action action = find_action(&version, p->ipv6, &p->to);
	if (action.outcome != FORWARDED)
		return action.outcome;
	if (p->expiring)
		return EXPIRED;
	pick_hop(&version, action, action.hops > 1 ? flow_hash(p, seed) : 0, &p->to, next);
	return FORWARDED;
}

// transmit returns FORWARDED once the frame is ready to leave, or else why it is not.
static __always_inline enum outcome transmit(struct xdp_md *ctx, const struct packet *p, struct punt *note)
{
	struct port *out = element(&ports, note->next.ifindex);
	if (!out)
		return NO_NEXT_HOP;
	note->mtu = out->mtu;
	if (p->length > note->mtu)
		return p->may_fragment ? FRAGMENTED : TOO_BIG;
	struct resolved *peer = bpf_map_lookup_elem(&neighbours, &note->next);
	if (!peer)
		return UNRESOLVED;
	struct ethhdr *eth = frame_start(ctx);
	if (!reaches(eth + 1, frame_end(ctx)) || !age(p->ipv6, eth + 1, frame_end(ctx)))
		return INVALID;
	__builtin_memcpy(eth->h_dest, peer->mac, ETH_ALEN);
	__builtin_memcpy(eth->h_source, out->mac, ETH_ALEN);
	if (peer->stale && tell_agent(ctx, note))
		peer->stale = 0;
	return FORWARDED;
}

static __always_inline int transit(struct xdp_md *ctx, const struct packet *p, __u64 seed)
{
	struct punt note = {.ingress = ctx->ingress_ifindex};
	note.outcome = route(p, seed, &note.next);
	if (note.outcome == FORWARDED)
		note.outcome = transmit(ctx, p, &note);
	switch (note.outcome) {
	case FORWARDED:
		return count(FORWARDED, bpf_redirect(note.next.ifindex, 0));
	case LOCAL:
		return deliver(ctx, p);
	case BLACKHOLE:
	case INVALID:
	case NO_TABLE:
		return count(note.outcome, XDP_DROP);
	case EXPIRED:
		if (stack_can_expire(ctx, p))
			return count(EXPIRED, XDP_PASS);
	}
	return punt(ctx, p, &note);
}

static __always_inline __u64 mac_number(const __u8 *mac)
{
	const __u16 *part = (const __u16 *)mac;
	return (__u64)part[0] << 32 | (__u64)part[1] << 16 | part[2];
}

SEC("xdp.frags")
int fibstore(struct xdp_md *ctx)
{
	struct ethhdr *eth = frame_start(ctx);
	__be16 *tag = (__be16 *)(eth + 1);
	struct port *in = element(&ports, ctx->ingress_ifindex);
	if (!in || !reaches(tag + 1, frame_end(ctx)))
		return count(INVALID, XDP_DROP);
	// The stack routes no frame that is for another address than the port's.
	__u64 mac = mac_number(eth->h_dest);
	if (mac != mac_number(in->mac))
		return count(LOCAL, XDP_PASS);

	struct packet p = {};
	bool sound;
	switch (bpf_ntohs(eth->h_proto)) {
	case ETH_P_IP:
		sound = read_ipv4(&p, (void *)(eth + 1), frame_end(ctx));
		break;
	case ETH_P_IPV6:
		sound = read_ipv6(&p, (void *)(eth + 1), frame_end(ctx));
		break;
	case ETH_P_8021Q:
	case ETH_P_8021AD:
		// The stack would take VLAN 0 for untagged, and route it by its own table.
		return *tag & bpf_htons(VLAN_ID) ? count(LOCAL, XDP_PASS) : count(INVALID, XDP_DROP);
	default:
		return count(LOCAL, XDP_PASS);
	}
	if (!sound || ETH_HLEN + p.length > bpf_xdp_get_buff_len(ctx))
		return count(INVALID, XDP_DROP);

	enum scope from = scope_of(p.ipv6, &p.from), to = scope_of(p.ipv6, &p.to);
	if (to == MULTICAST)
		return count(LOCAL, XDP_PASS);
	if (to == MARTIAN)
		return count(INVALID, XDP_DROP);
	if (to == LINK_LOCAL || from == LINK_LOCAL || bpf_map_lookup_elem(&locals, &p.to))
		return deliver(ctx, &p);
	if (from != GLOBAL)
		return count(INVALID, XDP_DROP);
	// With the port's address as the seed, cards in a row split flows independently.
	return transit(ctx, &p, mac);
}

char licence_name[] SEC("license") = "Dual MIT/GPL";
