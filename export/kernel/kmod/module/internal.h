/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
#ifndef FIBSTORE_INTERNAL_H
#define FIBSTORE_INTERNAL_H

#include <linux/miscdevice.h>
#include <linux/mutex.h>
#include <linux/ratelimit.h>
#include <linux/skbuff.h>
#include <net/netns/generic.h>

#include "fibstore.h"

/* What became of a packet that was the table's to steer. */
enum outcome {
	OUTCOME_FORWARDED,
	OUTCOME_BLACKHOLE,
	OUTCOME_NO_ROUTE,
	OUTCOME_UNREACHABLE,
	OUTCOME_PROHIBIT,
	OUTCOME_NOT_LOCAL,
	OUTCOME_EXPIRED,
	OUTCOME_TOO_BIG,
	OUTCOME_NO_NEXT_HOP,
	OUTCOME_DROPPED,
	OUTCOMES
};

struct outcomes {
	unsigned long packets[OUTCOMES];
};

/* A version never changes once it is live. */
struct version {
	struct fibstore_table table;
	u64 number;
	u8 digest[32];
	size_t size;
	u8 *memory;
	u32 *index;
};

/* Each network namespace has a card. */
struct card {
	struct version __rcu *live;
	struct outcomes __percpu *outcomes;
	/* Apart, so that a flood to no route cannot starve path MTU discovery. */
	struct ratelimit_state too_big_limit, error_limit;

	struct mutex lock; /* for the rest, and to change live */
	bool has_writer;
	u64 loads, patches, refusals;
	char refusal[160];
};

extern unsigned int fibstore_net_id;
extern struct miscdevice fibstore_device;

static inline struct card *card_of(const struct net *net)
{
	return net_generic(net, fibstore_net_id);
}

static inline u32 version_lookup(const struct version *version, enum fibstore_family family, const void *address)
{
	return family == FIBSTORE_IPV4 ? fibstore_lookup4(&version->table, address) : fibstore_lookup6(&version->table, address);
}

/* version.c. The first three need the card's lock. */
__printf(3, 4) int fibstore_refuse(struct card *card, int error, const char *format, ...);
int fibstore_check_room(struct card *card, u64 size);
int fibstore_install(struct net *net, u8 *message, size_t size, bool may_patch);
void fibstore_free_version(struct version *version);

/* forward.c */
int fibstore_hook(struct net *net);
void fibstore_unhook(struct net *net);

/* next_hop.c */
struct net_device *fibstore_choose_hop(struct sk_buff *skb, struct fibstore_action action, struct fibstore_hop *hop);

/* icmp.c */
void fibstore_send_error(struct sk_buff *skb, enum outcome outcome, u32 mtu);

#endif
