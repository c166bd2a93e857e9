/* SPDX-License-Identifier: MIT OR GPL-2.0-only */
/*
 * A patch makes a new table of a copy of the one before. docs/kmod.md has the
 * bytes. This is portable, so that it can be tested in user space.
 */
#ifndef FIBSTORE_PATCH_H
#define FIBSTORE_PATCH_H

#ifdef __KERNEL__
#include <linux/string.h>
#else
#include <string.h>
#endif

#include "fibstore_lookup.h"

#define FIBSTORE_PATCH_MAGIC "FIBPATCH"
#define FIBSTORE_PATCH_HEADER 72

static inline bool fibstore_patch_has_base(const uint8_t *patch)
{
	return patch[10] != 0;
}

/* Each part starts on a cache line. */
static inline uint64_t fibstore_patch_room(struct fibstore_bytes part)
{
	return ((uint64_t)part.size + 63) & ~(uint64_t)63;
}

/* Gives table its shape, and returns the bytes that it needs, or 0 on a fault. */
static inline uint64_t fibstore_patch_open(struct fibstore_table *table, const uint8_t *patch, size_t size)
{
	uint64_t room = 0;
	int part;

	if (!fibstore__unseal(table, patch, size, FIBSTORE_PATCH_MAGIC, FIBSTORE_PATCH_HEADER) ||
	    !fibstore__set_bits(table, FIBSTORE_IPV4, patch[12], patch[14]) ||
	    !fibstore__set_bits(table, FIBSTORE_IPV6, patch[13], patch[15]))
		return 0;
	table->has_gaps = true;
	table->parts[FIBSTORE_NODES].size = fibstore__le32(patch + 64);
	table->parts[FIBSTORE_ACTIONS].size = fibstore__le32(patch + 68);
	for (part = 0; part < FIBSTORE_PARTS; part++)
		room += fibstore_patch_room(table->parts[part]);
	return room < FIBSTORE__POINTER ? room : fibstore__fail(table, "the table is over 2 GiB; in MiB it takes", room >> 20);
}

/* Fills memory, after which table is ready for fibstore_check. Base may be NULL. */
static inline bool fibstore_patch_apply(struct fibstore_table *table, uint8_t *memory, const struct fibstore_table *base,
					const uint8_t *patch, size_t size)
{
	struct fibstore_bytes rest = { patch + FIBSTORE_PATCH_HEADER, (uint32_t)size - FIBSTORE_PATCH_HEADER - 4 }, data;
	uint8_t *parts[FIBSTORE_PARTS];
	uint32_t part, offset;

	if (!fibstore_patch_has_base(patch))
		base = NULL;
	else if (!base || memcmp(base->bits, table->bits, sizeof(base->bits)))
		return fibstore__fail(table, "this writer has loaded no base of the shape given at byte", 12);
	for (part = 0; part < FIBSTORE_PARTS; part++) {
		uint32_t length = table->parts[part].size, kept = 0;

		if (base) {
			kept = base->parts[part].size < length ? base->parts[part].size : length;
			memcpy(memory, base->parts[part].data, kept);
		}
		memset(memory + kept, 0, length - kept);
		table->parts[part].data = parts[part] = memory;
		memory += fibstore_patch_room(table->parts[part]);
		FIBSTORE_YIELD();
	}
	while (rest.size) {
		size_t at = size - 4 - rest.size;

		if (!fibstore__take_uint(&rest, &part) || !fibstore__take_uint(&rest, &offset) || !fibstore__take_bytes(&rest, &data) ||
		    part >= FIBSTORE_PARTS || (uint64_t)offset + data.size > table->parts[part].size)
			return fibstore__fail(table, "a range is out of bounds, at byte", at);
		memcpy(parts[part] + offset, data.data, data.size);
		FIBSTORE_YIELD();
	}
	return fibstore__count_actions(table);
}

#endif
