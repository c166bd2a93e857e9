// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Counting outcomes, and handing packets to the agent at a bounded rate.
#pragma once

#include "packet.h"

// In the order of outcome_linux.go.
enum outcome {
	NO_ROUTE,
	FORWARDED,
	LOCAL,
	BLACKHOLE,
	UNREACHABLE,
	PROHIBIT,
	NO_NEXT_HOP,
	EXPIRED,
	TOO_BIG,
	FRAGMENTED,
	UNRESOLVED,
	INVALID,
	NO_TABLE,
	LIMITED,
	OUTCOMES,
};

#define SECOND 1000000000ull
#define SOURCE_SLOTS 256
// No ICMP error quotes more.
#define QUOTE (ETH_HLEN + 1280)

// A punt is followed by size bytes of the frame.
struct punt {
	struct neighbour next;
	__u32 outcome, ingress, size, mtu;
};

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, OUTCOMES);
	__type(key, __u32);
	__type(value, __u64);
} counters SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERF_EVENT_ARRAY);
	__uint(key_size, 4);
	__uint(value_size, 4);
} punts SEC(".maps");

// Each outcome has its own buckets, so that a scan of unrouted space cannot silence "too big".
// A bucket is the time at which it is full again.
struct buckets {
	__u64 all, by_source[SOURCE_SLOTS];
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, OUTCOMES);
	__type(key, __u32);
	__type(value, struct buckets);
} limits SEC(".maps");

static __always_inline int count(enum outcome outcome, int verdict)
{
	__u64 *counter = element(&counters, outcome);
	if (counter)
		++*counter;
	return verdict;
}

// CPUs that race here let a few more through, which costs less than a lock.
static __always_inline bool take_token(__u64 *full_at, __u64 now, __u64 interval, __u64 burst)
{
	__u64 next = (*full_at > now ? *full_at : now) + interval;
	if (next > now + burst * interval)
		return false;
	*full_at = next;
	return true;
}

// One source gets a tenth of the rate and a quarter of the burst.
static __always_inline bool within_limit(const struct packet *p, enum outcome outcome, __u64 interval, __u64 burst)
{
	struct buckets *b = element(&limits, outcome);
	__u64 now = bpf_ktime_get_ns();
	return b && take_token(&b->by_source[mix(mix_address(0, &p->from), 0) % SOURCE_SLOTS], now, interval * 10, burst / 4) &&
	       take_token(&b->all, now, interval, burst);
}

static __always_inline bool tell_agent(struct xdp_md *ctx, struct punt *note)
{
	return !bpf_perf_event_output(ctx, &punts, BPF_F_CURRENT_CPU | (__u64)note->size << 32, note, sizeof(*note));
}

// punt leaves a packet to the agent, to send on or to answer.
static __always_inline int punt(struct xdp_md *ctx, const struct packet *p, struct punt *note)
{
	bool send_on = note->outcome == FRAGMENTED || note->outcome == UNRESOLVED;
	note->size = ETH_HLEN + p->length;
	if (!send_on && note->size > QUOTE)
		note->size = QUOTE;
	if (!within_limit(p, note->outcome, send_on ? SECOND / 50000 : SECOND / 1000, send_on ? 1024 : 100) || !tell_agent(ctx, note))
		count(LIMITED, 0);
	return count(note->outcome, XDP_DROP);
}
