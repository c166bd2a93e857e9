/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/* What the fibstore module offers to programs, and to other modules. */
#ifndef FIBSTORE_H
#define FIBSTORE_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define FIBSTORE_MAX_QUERIES 4096

struct fibstore_query {
	__u8 address[16]; /* in network order; IPv4 takes the first four */
	__u32 ip_version; /* 4 or 6 */
	__u32 action; /* out: its number in the table, or 0 for no route */
};

struct fibstore_queries {
	__u64 version; /* out: the one that gave all the answers; 0 for a blob */
	__u32 count;
	__u32 reserved; /* 0 */
	struct fibstore_query queries[];
};

/* Fails with ENOENT while there is no table. */
#define FIBSTORE_LOOKUP _IOWR(0xfb, 0x74, struct fibstore_queries)

#ifdef __KERNEL__
#include "fibstore_lookup.h"

struct net;

/*
 * Looks up an address, in network order, in a namespace's table. With no table
 * there is no route. Hold rcu_read_lock() for as long as the result is used.
 */
struct fibstore_action fibstore_lookup(const struct net *net, enum fibstore_family family, const void *address);
#endif

#endif
