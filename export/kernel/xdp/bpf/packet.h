// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Reading IPv4 and IPv6 headers into one form.
#pragma once

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>

#include "image.h"

#define DONT_FRAGMENT 0x4000
#define FRAGMENT_BITS 0x3fff

struct packet {
	union address from, to;
	// What tells flows between two addresses apart.
	__u32 flow;
	__u32 length;
	bool ipv6, expiring, may_fragment;
};

enum scope { GLOBAL, LINK_LOCAL, MULTICAST, MARTIAN };

static __always_inline void *frame_start(struct xdp_md *ctx) { return (void *)(long)ctx->data; }
static __always_inline void *frame_end(struct xdp_md *ctx) { return (void *)(long)ctx->data_end; }

// reaches is a bounds check that the compiler cannot recast into one that the verifier does not follow.
static __always_inline bool reaches(void *limit, void *end)
{
	asm volatile("" : "+r"(limit));
	return limit <= end;
}

static __always_inline __u32 ports_or(__u32 otherwise, __u8 protocol, __u32 *ports, void *end)
{
	if (protocol != IPPROTO_TCP && protocol != IPPROTO_UDP && protocol != IPPROTO_SCTP)
		return otherwise;
	return reaches(ports + 1, end) ? *ports ^ protocol : otherwise;
}

static __always_inline bool read_ipv4(struct packet *p, struct iphdr *ip, void *end)
{
	if (!reaches(ip + 1, end) || ip->version != 4 || ip->ihl < 5)
		return false;
	__u32 *word = (__u32 *)ip, words = ip->ihl;
	__u64 sum = 0;
	for (__u32 i = 0; i < 15 && i < words; i++, word++) {
		if (!reaches(word + 1, end))
			return false;
		sum += *word;
	}
	p->from.words[2] = p->to.words[2] = bpf_htonl(0xffff);
	p->from.words[3] = ip->saddr;
	p->to.words[3] = ip->daddr;
	p->flow = ip->frag_off & bpf_htons(FRAGMENT_BITS) ? ip->protocol : ports_or(ip->protocol, ip->protocol, word, end);
	p->length = bpf_ntohs(ip->tot_len);
	p->expiring = ip->ttl <= 1;
	p->may_fragment = !(ip->frag_off & bpf_htons(DONT_FRAGMENT));
	return sum % 0xffff == 0 && p->length >= words * 4;
}

static __always_inline bool read_ipv6(struct packet *p, struct ipv6hdr *ip, void *end)
{
	if (!reaches(ip + 1, end) || ip->version != 6)
		return false;
	__builtin_memcpy(&p->from, &ip->saddr, sizeof(p->from));
	__builtin_memcpy(&p->to, &ip->daddr, sizeof(p->to));
	p->flow = ports_or(*(__be32 *)ip & bpf_htonl(0xfffff), ip->nexthdr, (__u32 *)(ip + 1), end);
	p->length = sizeof(*ip) + bpf_ntohs(ip->payload_len);
	p->expiring = ip->hop_limit <= 1;
	p->ipv6 = true;
	return true;
}

static __always_inline enum scope scope_of(bool ipv6, const union address *a)
{
	if (ipv6) {
		if (a->bytes[0] == 0xff)
			return MULTICAST;
		if (bpf_ntohl(a->words[0]) >> 22 == 0xfe80 >> 6)
			return LINK_LOCAL;
		return a->halves[0] ? GLOBAL : MARTIAN; // ::, ::1 and IPv4-mapped
	}
	__u32 v = bpf_ntohl(a->words[3]);
	if (v >> 28 == 0xe || v == ~0u)
		return MULTICAST;
	if (v >> 16 == (169 << 8 | 254))
		return LINK_LOCAL;
	return v >> 24 == 0 || v >> 24 == 127 ? MARTIAN : GLOBAL;
}

static __always_inline __u64 mix(__u64 hash, __u64 value)
{
	hash = (hash ^ value) * 0x9e3779b97f4a7c15;
	return hash ^ hash >> 32;
}

static __always_inline __u64 mix_address(__u64 hash, const union address *a)
{
	return mix(mix(hash, a->halves[0]), a->halves[1]);
}

static __always_inline __u32 flow_hash(const struct packet *p, __u64 seed)
{
	return mix(mix_address(mix_address(mix(seed, p->flow), &p->from), &p->to), 0);
}

// age lowers the TTL, and mends the checksum as RFC 1624 has it.
static __always_inline bool age(bool ipv6, void *header, void *end)
{
	if (ipv6) {
		struct ipv6hdr *ip = header;
		if (!reaches(ip + 1, end))
			return false;
		ip->hop_limit--;
		return true;
	}
	struct iphdr *ip = header;
	if (!reaches(ip + 1, end))
		return false;
	__u32 check = ip->check + bpf_htons(0x0100);
	ip->check = check + (check >= 0xffff);
	ip->ttl--;
	return true;
}
