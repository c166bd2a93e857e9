/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * Longest-prefix match on a fibstore blob of the wide layout, in place.
 *
 * This is C99 for any byte order and alignment. It calls no library and
 * allocates nothing. docs/formats.md describes the bytes.
 *
 *	struct fibstore_table table;
 *	bool ok = fibstore_open(&table, blob, size) &&
 *		  fibstore_check(&table, malloc(fibstore_index_size(&table)),
 *				 calloc(1, fibstore_scratch_size(&table)));
 *
 * On false, table.fault says why. On true, no lookup can leave the blob or
 * loop, and any number of threads may look up at once.
 */
#ifndef FIBSTORE_LOOKUP_H
#define FIBSTORE_LOOKUP_H

#ifdef __KERNEL__
#include <linux/bitops.h>
#include <linux/sched.h>
#include <linux/types.h>
#define FIBSTORE_POPCOUNT(word) hweight64(word)
#define FIBSTORE_YIELD() cond_resched()
#else
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#endif

/* Called now and then while a table is checked, and never in a lookup. */
#ifndef FIBSTORE_YIELD
#define FIBSTORE_YIELD() ((void)0)
#endif

#if !defined(FIBSTORE_POPCOUNT) && defined(__GNUC__)
#define FIBSTORE_POPCOUNT(word) __builtin_popcountll(word)
#elif !defined(FIBSTORE_POPCOUNT)
#define FIBSTORE_POPCOUNT(word) fibstore__popcount(word)
#endif

#define FIBSTORE_FORMAT 1
#define FIBSTORE_BLOB_MAGIC "FIBBLOB\n"
#define FIBSTORE_MAX_HOPS 512
#define FIBSTORE_MAX_GROUPS 4096
#define FIBSTORE_MAX_NAME 64

enum fibstore_family { FIBSTORE_IPV4, FIBSTORE_IPV6 };

enum fibstore_kind {
	FIBSTORE_NO_ROUTE,
	FIBSTORE_FORWARD,
	FIBSTORE_BLACKHOLE,
	FIBSTORE_UNREACHABLE,
	FIBSTORE_PROHIBIT,
	FIBSTORE_LOCAL,
	FIBSTORE_GROUP /* never returned: a group gives its next hops */
};

/* Add the family to FIBSTORE_DIRECT or FIBSTORE_COVER. */
enum fibstore_part { FIBSTORE_DIRECT = 0, FIBSTORE_COVER = 2, FIBSTORE_NODES = 4, FIBSTORE_ACTIONS, FIBSTORE_PARTS };

struct fibstore_bytes {
	const uint8_t *data;
	uint32_t size;
};

struct fibstore_table {
	struct fibstore_bytes parts[FIBSTORE_PARTS];
	uint8_t bits[FIBSTORE_NODES]; /* that index each direct and cover table */
	bool has_gaps; /* a live image may leave action numbers unused */
	uint32_t action_count; /* with number 0 */
	const uint32_t *index; /* each action's offset in its part, or 0 */
	const char *fault;
	uint32_t fault_at; /* the value that fault ends by naming */
};

struct fibstore_action {
	enum fibstore_kind kind;
	struct fibstore_bytes hops; /* for fibstore_next_hop */
};

struct fibstore_hop {
	struct fibstore_bytes gateway; /* 0, 4 or 16 bytes, in network order */
	struct fibstore_bytes device; /* empty, or a name with no NUL after it */
	uint32_t weight;
	bool onlink;
};

/* Names with two underscores are private. */

#define FIBSTORE__POINTER 0x80000000u
#define FIBSTORE__OFFSET 0x7ffffff8u
#define FIBSTORE__STRIDE 6

static inline unsigned int fibstore__popcount(uint64_t word)
{
	word -= word >> 1 & 0x5555555555555555u;
	word = (word & 0x3333333333333333u) + (word >> 2 & 0x3333333333333333u);
	return (unsigned int)(((word + (word >> 4)) & 0x0f0f0f0f0f0f0f0fu) * 0x0101010101010101u >> 56);
}

static inline uint32_t fibstore__le32(const uint8_t *p)
{
	return (uint32_t)p[0] | (uint32_t)p[1] << 8 | (uint32_t)p[2] << 16 | (uint32_t)p[3] << 24;
}

static inline uint64_t fibstore__le64(const uint8_t *p)
{
	return fibstore__le32(p) | (uint64_t)fibstore__le32(p + 4) << 32;
}

static inline uint64_t fibstore__be32(const uint8_t *p)
{
	return (uint32_t)p[0] << 24 | (uint32_t)p[1] << 16 | (uint32_t)p[2] << 8 | (uint32_t)p[3];
}

static inline uint32_t fibstore__slot(const struct fibstore_table *table, int part, uint64_t slot)
{
	return fibstore__le32(table->parts[part].data + 4 * slot);
}

/* Runs count from 1. This loads the four bytes that end where the entry does. */
static inline uint32_t fibstore__entry(const uint8_t *node, uint32_t log_width, uint32_t run)
{
	return fibstore__le32(node + 4 + (run << log_width)) >> (32 - (8u << log_width));
}

static inline uint32_t fibstore__walk(const struct fibstore_table *table, int family, uint64_t key, uint64_t low)
{
	unsigned int bits = table->bits[FIBSTORE_DIRECT + family];
	uint32_t entry = fibstore__slot(table, FIBSTORE_DIRECT + family, key >> (64 - bits));
	uint64_t high = key;

	for (; entry & FIBSTORE__POINTER; bits = FIBSTORE__STRIDE) {
		const uint8_t *node = table->parts[FIBSTORE_NODES].data + (entry & FIBSTORE__OFFSET);
		uint64_t runs;

		high = high << bits | low >> (64 - bits);
		low <<= bits;
		runs = fibstore__le64(node) << (63 - (high >> (64 - FIBSTORE__STRIDE)));
		entry = fibstore__entry(node, entry & 3, (uint32_t)FIBSTORE_POPCOUNT(runs));
	}
	if (entry)
		return entry;
	return fibstore__slot(table, FIBSTORE_COVER + family, key >> (64 - table->bits[FIBSTORE_COVER + family]));
}

/* Returns the number of the action for 4 bytes in network order, or 0 for no route. */
static inline uint32_t fibstore_lookup4(const struct fibstore_table *table, const uint8_t *address)
{
	return fibstore__walk(table, FIBSTORE_IPV4, fibstore__be32(address) << 32, 0);
}

/* The same for 16 bytes. */
static inline uint32_t fibstore_lookup6(const struct fibstore_table *table, const uint8_t *address)
{
	return fibstore__walk(table, FIBSTORE_IPV6, fibstore__be32(address) << 32 | fibstore__be32(address + 4),
			      fibstore__be32(address + 8) << 32 | fibstore__be32(address + 12));
}

/* The three takers move a value off the front of rest, or return false. */
static inline bool fibstore__take(struct fibstore_bytes *rest, uint32_t size, struct fibstore_bytes *value)
{
	if (size > rest->size)
		return false;
	value->data = rest->data;
	value->size = size;
	rest->data += size;
	rest->size -= size;
	return true;
}

static inline bool fibstore__take_uint(struct fibstore_bytes *rest, uint32_t *value)
{
	struct fibstore_bytes next;
	unsigned int shift;
	uint64_t sum = 0;

	for (shift = 0; shift < 64 && fibstore__take(rest, 1, &next); shift += 7) {
		if (shift > 28 && (*next.data & 0x7f))
			return false;
		sum |= (uint64_t)(*next.data & 0x7f) << shift;
		*value = (uint32_t)sum;
		if (*next.data < 0x80)
			return sum == *value;
	}
	return false;
}

static inline bool fibstore__take_bytes(struct fibstore_bytes *rest, struct fibstore_bytes *value)
{
	uint32_t size;

	return fibstore__take_uint(rest, &size) && fibstore__take(rest, size, value);
}

static inline struct fibstore_bytes fibstore__actions_from(const struct fibstore_table *table, uint32_t offset)
{
	struct fibstore_bytes rest = table->parts[FIBSTORE_ACTIONS];

	rest.data += offset;
	rest.size -= offset;
	return rest;
}

/* Returns what a lookup's number stands for. */
static inline struct fibstore_action fibstore_action_of(const struct fibstore_table *table, uint32_t number)
{
	struct fibstore_action action = { FIBSTORE_NO_ROUTE, { NULL, 0 } };
	struct fibstore_bytes rest, kind;

	if (number >= table->action_count || !table->index[number])
		return action;
	rest = fibstore__actions_from(table, table->index[number]);
	if (fibstore__take_bytes(&rest, &action.hops) && fibstore__take(&action.hops, 1, &kind))
		action.kind = (enum fibstore_kind)kind.data[0];
	return action;
}

/* Moves the first next hop off action, or returns false if none is left. */
static inline bool fibstore_next_hop(struct fibstore_action *action, struct fibstore_hop *hop)
{
	struct fibstore_bytes first, *rest = &action->hops;
	uint8_t flags;

	if (!fibstore__take(rest, 1, &first))
		return false;
	flags = *first.data;
	hop->device.data = first.data;
	hop->device.size = 0;
	hop->onlink = (flags & 0x08) != 0;
	hop->weight = 1;
	return flags < 0x20 && (flags & 0x03) != 0x03 &&
	       fibstore__take(rest, flags & 0x01 ? 4 : flags & 0x02 ? 16 : 0, &hop->gateway) &&
	       (!(flags & 0x04) || fibstore__take_bytes(rest, &hop->device)) &&
	       (!(flags & 0x10) || fibstore__take_uint(rest, &hop->weight));
}

/* All that follows checks a table before its first lookup. */

static inline bool fibstore__fail(struct fibstore_table *table, const char *fault, uint64_t at)
{
	table->fault = fault;
	table->fault_at = (uint32_t)at;
	return false;
}

static inline int fibstore__compare(struct fibstore_bytes a, struct fibstore_bytes b)
{
	uint32_t i;

	for (i = 0; i < a.size && i < b.size; i++)
		if (a.data[i] != b.data[i])
			return a.data[i] - b.data[i];
	return (a.size > b.size) - (a.size < b.size);
}

static inline uint32_t fibstore__crc32c(const uint8_t *data, size_t size)
{
	uint32_t nibbles[16], crc, i;
	size_t at;

	for (i = 0; i < 16; i++) {
		for (crc = i, at = 0; at < 4; at++)
			crc = crc >> 1 ^ (crc & 1 ? 0x82f63b78u : 0);
		nibbles[i] = crc;
	}
	for (crc = 0xffffffffu, at = 0; at < size; at++) {
		crc ^= data[at];
		crc = crc >> 4 ^ nibbles[crc & 15];
		crc = crc >> 4 ^ nibbles[crc & 15];
		if (at % 65536 == 0)
			FIBSTORE_YIELD();
	}
	return ~crc;
}

/* Checks the magic number, the format, the size and the checksum. */
static inline bool fibstore__unseal(struct fibstore_table *table, const uint8_t *data, size_t size, const char *magic,
				    size_t header_size)
{
	struct fibstore_bytes want = { (const uint8_t *)magic, 8 }, have = { data, 8 };

	if (size < header_size + 4)
		return fibstore__fail(table, "it is cut short at byte", size);
	if (fibstore__compare(want, have))
		return fibstore__fail(table, "it lacks the magic number at byte", 0);
	if ((data[8] | data[9] << 8) != FIBSTORE_FORMAT)
		return fibstore__fail(table, "this release does not read its format, version", data[8] | data[9] << 8);
	if (fibstore__le64(data + 16) != size || size >= FIBSTORE__POINTER)
		return fibstore__fail(table, "its header does not match its size of", size);
	if (fibstore__crc32c(data, size - 4) != fibstore__le32(data + size - 4))
		return fibstore__fail(table, "it does not match the checksum at byte", size - 4);
	return true;
}

static inline bool fibstore__set_bits(struct fibstore_table *table, int family, uint8_t direct, uint8_t cover)
{
	if (cover < 1 || cover > direct || direct > 24)
		return fibstore__fail(table, "the direct or cover bits are impossible for IP version", 4 + 2 * family);
	table->bits[FIBSTORE_DIRECT + family] = direct;
	table->bits[FIBSTORE_COVER + family] = cover;
	table->parts[FIBSTORE_DIRECT + family].size = (uint32_t)4 << direct;
	table->parts[FIBSTORE_COVER + family].size = (uint32_t)4 << cover;
	return true;
}

static inline bool fibstore__count_actions(struct fibstore_table *table)
{
	struct fibstore_bytes rest = table->parts[FIBSTORE_ACTIONS];
	uint32_t count;

	/* The second bound keeps the index's size within 32 bits. */
	if (!fibstore__take_uint(&rest, &count) || count > rest.size || count >= (uint32_t)1 << 28)
		return fibstore__fail(table, "the count of actions is wrong for their size of", rest.size);
	table->action_count = count + 1;
	return true;
}

/* Finds a blob's parts. The blob must stay, unchanged, as long as table is used. */
static inline bool fibstore_open(struct fibstore_table *table, const uint8_t *blob, size_t size)
{
	struct fibstore_bytes sections[4], head;
	uint64_t end = 128;
	int i;

	table->has_gaps = false;
	if (!fibstore__unseal(table, blob, size, FIBSTORE_BLOB_MAGIC, 128))
		return false;
	if (blob[10] != 2)
		return fibstore__fail(table, "it must have the wide layout, not layout", blob[10]);
	if (blob[11] > 32)
		return fibstore__fail(table, "it has the impossible barrier", blob[11]);
	for (i = 0; i < 4; i++) {
		uint64_t offset = fibstore__le64(blob + 64 + 16 * i), length = fibstore__le64(blob + 72 + 16 * i);

		if (offset < end || offset % 64 || offset > size - 4 || length > size - 4 - offset)
			return fibstore__fail(table, "it has no room for section", i);
		sections[i].data = blob + offset;
		sections[i].size = (uint32_t)length;
		end = offset + length;
	}
	table->parts[FIBSTORE_NODES] = sections[2];
	table->parts[FIBSTORE_ACTIONS] = sections[3];
	for (i = FIBSTORE_IPV4; i <= FIBSTORE_IPV6; i++) {
		struct fibstore_bytes *direct = &table->parts[FIBSTORE_DIRECT + i], *cover = &table->parts[FIBSTORE_COVER + i];

		if (!fibstore__take(&sections[i], 64, &head))
			return fibstore__fail(table, "it has no header in section", i);
		if (!fibstore__set_bits(table, i, head.data[0], head.data[1]))
			return false;
		if (!fibstore__take(&sections[i], direct->size, direct) || !fibstore__take(&sections[i], cover->size, cover) ||
		    sections[i].size || fibstore__le32(head.data + 4) > sections[2].size)
			return fibstore__fail(table, "the sizes do not match the header of section", i);
	}
	return fibstore__count_actions(table);
}

/* The bytes that fibstore_check fills, and that must stay as long as table is used. */
static inline size_t fibstore_index_size(const struct fibstore_table *table)
{
	return sizeof(uint32_t) * table->action_count;
}

/* The zeroed bytes, aligned as an index is, that fibstore_check needs while it runs. */
static inline size_t fibstore_scratch_size(const struct fibstore_table *table)
{
	return sizeof(uint32_t) * FIBSTORE_MAX_GROUPS + table->parts[FIBSTORE_NODES].size / 8 * 2; /* for each family */
}

static inline bool fibstore__sound_hops(struct fibstore_bytes encoded)
{
	struct fibstore_action action = { FIBSTORE_FORWARD, { NULL, 0 } };
	struct fibstore_bytes kind;
	struct fibstore_hop hop;
	uint32_t count = 0, i;

	if (!fibstore__take(&encoded, 1, &kind) || *kind.data != FIBSTORE_FORWARD)
		return false;
	action.hops = encoded;
	do {
		if (!fibstore_next_hop(&action, &hop) || ++count > FIBSTORE_MAX_HOPS || hop.weight < 1 || hop.weight > 65535 ||
		    hop.gateway.size + hop.device.size == 0 || hop.device.size > FIBSTORE_MAX_NAME)
			return false;
		for (i = 0; i < hop.device.size; i++)
			if (hop.device.data[i] <= ' ')
				return false;
	} while (action.hops.size);
	return true;
}

/* Returns the offset of the named group's next hops, or 0. */
static inline uint32_t fibstore__find_group(const struct fibstore_table *table, const uint32_t *groups, uint32_t count,
					    struct fibstore_bytes name)
{
	uint32_t first = 0;

	while (first < count) {
		uint32_t middle = (first + count) / 2;
		struct fibstore_bytes rest = fibstore__actions_from(table, groups[middle]), other = { NULL, 0 };
		int order;

		fibstore__take_bytes(&rest, &other);
		order = fibstore__compare(name, other);
		if (order == 0)
			return table->parts[FIBSTORE_ACTIONS].size - rest.size;
		if (order < 0)
			count = middle;
		else
			first = middle + 1;
	}
	return 0;
}

static inline bool fibstore__index_actions(struct fibstore_table *table, uint32_t *index, uint32_t *groups)
{
	struct fibstore_bytes rest = table->parts[FIBSTORE_ACTIONS], action = { NULL, 0 }, name, previous = { NULL, 0 };
	uint32_t size = rest.size, count, i;

	fibstore__take_uint(&rest, &count);
	for (index[0] = 0, i = 1; i < table->action_count; i++) {
		index[i] = size - rest.size;
		if (!fibstore__take_bytes(&rest, &action))
			return fibstore__fail(table, "it is cut short in action", i);
		FIBSTORE_YIELD();
	}
	if (!fibstore__take_uint(&rest, &count) || count > FIBSTORE_MAX_GROUPS)
		return fibstore__fail(table, "the count of groups is missing, or over", FIBSTORE_MAX_GROUPS);
	for (i = 0; i < count; i++, previous = name) {
		groups[i] = size - rest.size;
		if (!fibstore__take_bytes(&rest, &name) || name.size > FIBSTORE_MAX_NAME || fibstore__compare(previous, name) >= 0 ||
		    !fibstore__take_bytes(&rest, &action) || !fibstore__sound_hops(action))
			return fibstore__fail(table, "it has a malformed group, number", i);
	}
	if (rest.size)
		return fibstore__fail(table, "the bytes left over after the groups number", rest.size);

	for (i = 1; i < table->action_count; i++) {
		rest = fibstore__actions_from(table, index[i]);
		fibstore__take_bytes(&rest, &action);
		if (action.size == 0 && table->has_gaps) {
			index[i] = 0;
		} else if (action.size && *action.data == FIBSTORE_GROUP) {
			fibstore__take(&action, 1, &name);
			index[i] = fibstore__find_group(table, groups, count, action);
			if (!index[i])
				return fibstore__fail(table, "it does not define the group of action", i);
		} else if (!(action.size == 1 && *action.data >= FIBSTORE_BLACKHOLE && *action.data <= FIBSTORE_LOCAL) &&
			   !fibstore__sound_hops(action)) {
			return fibstore__fail(table, "it has a malformed action, number", i);
		}
		FIBSTORE_YIELD();
	}
	return true;
}

/*
 * Checks all that entry leads to, and raises height to its number of levels. The
 * limit on levels, at most 22, stops any loop. For each node that has passed, seen
 * holds its height << 2 | log2 of its entries' width.
 */
static inline bool fibstore__check_entry(struct fibstore_table *table, uint8_t *seen, uint32_t entry, uint32_t limit,
					 uint32_t *height)
{
	uint32_t offset = entry & FIBSTORE__OFFSET, log_width = entry & 7, size = table->parts[FIBSTORE_NODES].size;
	uint32_t below = 0, run, runs;
	const uint8_t *node;

	if (!(entry & FIBSTORE__POINTER)) {
		if (entry >= table->action_count || (entry && !table->index[entry]))
			return fibstore__fail(table, "an entry names the absent action", entry);
		return true;
	}
	if (log_width > 2 || size < 8 || offset > size - 8)
		return fibstore__fail(table, "a pointer leads to no node, at byte", offset);
	if (limit == 0 || (uint32_t)(seen[offset / 8] >> 2) > limit)
		return fibstore__fail(table, "a path is longer than an address, by the node at byte", offset);
	if (!seen[offset / 8]) {
		node = table->parts[FIBSTORE_NODES].data + offset;
		runs = (uint32_t)FIBSTORE_POPCOUNT(fibstore__le64(node));
		if (!(*node & 1) || runs << log_width > size - 8 - offset)
			return fibstore__fail(table, "a map is broken in the node at byte", offset);
		for (run = 1; run <= runs; run++) {
			uint32_t child = fibstore__entry(node, log_width, run);

			/* Most entries are plain actions, and need no call. */
			if ((child >= table->action_count || (child && !table->index[child])) &&
			    !fibstore__check_entry(table, seen, child, limit - 1, &below))
				return false;
		}
		seen[offset / 8] = (uint8_t)((below + 1) << 2 | log_width);
		FIBSTORE_YIELD();
	}
	if ((seen[offset / 8] & 3u) != log_width)
		return fibstore__fail(table, "pointers disagree about the node at byte", offset);
	if (*height < (uint32_t)(seen[offset / 8] >> 2))
		*height = seen[offset / 8] >> 2;
	return true;
}

/* Checks every action, and every entry that a lookup can reach. NULL memory is a fault. */
static inline bool fibstore_check(struct fibstore_table *table, uint32_t *index, uint32_t *scratch)
{
	uint32_t slot, height = 0;
	int part;

	if (!index || !scratch)
		return fibstore__fail(table, "there is no memory to check it; bytes needed:",
				      fibstore_index_size(table) + fibstore_scratch_size(table));
	table->index = index;
	if (!fibstore__index_actions(table, index, scratch))
		return false;
	for (part = 0; part < FIBSTORE_NODES; part++) {
		uint8_t *seen = (uint8_t *)(scratch + FIBSTORE_MAX_GROUPS) + table->parts[FIBSTORE_NODES].size / 8 * (part % 2);
		uint32_t rest = (part % 2 == FIBSTORE_IPV4 ? 32u : 128u) - table->bits[part];
		uint32_t limit = part >= FIBSTORE_COVER ? 0 : (rest + FIBSTORE__STRIDE - 1) / FIBSTORE__STRIDE;

		for (slot = 0; slot < table->parts[part].size / 4; slot++) {
			uint32_t entry = fibstore__slot(table, part, slot);

			if (slot % 65536 == 0)
				FIBSTORE_YIELD();
			if (slot && entry == fibstore__slot(table, part, slot - 1))
				continue;
			if (!fibstore__check_entry(table, seen, entry, limit, &height))
				return false;
		}
	}
	return true;
}

#endif
