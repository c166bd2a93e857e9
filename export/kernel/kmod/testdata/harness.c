// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * Runs the portable headers in user space. A request is a letter, a 32-bit size
 * and its bytes. 'm' is a blob or a patch, and is answered by a line. 'q' is
 * addresses, each a size and 16 bytes, and each answered by a line. Every
 * allocation has its exact size, so that ASan sees any stray byte.
 */
#include <stdio.h>
#include <stdlib.h>

#include "../module/patch.h"

struct version {
	struct fibstore_table table;
	uint8_t *message, *memory;
	uint32_t *index;
};

static void release(struct version *version)
{
	free(version->message);
	free(version->memory);
	free(version->index);
}

static bool build(struct version *next, const struct version *live, size_t size)
{
	struct fibstore_table *table = &next->table;
	uint32_t *scratch;
	bool sound;

	if (size >= 8 && !memcmp(next->message, FIBSTORE_PATCH_MAGIC, 8)) {
		uint64_t room = fibstore_patch_open(table, next->message, size);

		if (room > 64 << 20)
			return fibstore__fail(table, "it does not fit; in MiB it takes", room >> 20);
		if (!room || !(next->memory = malloc(room)) ||
		    !fibstore_patch_apply(table, next->memory, live->message ? &live->table : NULL, next->message, size))
			return false;
	} else if (!fibstore_open(table, next->message, size)) {
		return false;
	}
	next->index = malloc(fibstore_index_size(table));
	scratch = calloc(1, fibstore_scratch_size(table));
	sound = fibstore_check(table, next->index, scratch);
	free(scratch);
	return sound;
}

static void print_hex(struct fibstore_bytes bytes)
{
	putchar(' ');
	for (uint32_t i = 0; i < bytes.size; i++) {
		putchar("0123456789abcdef"[bytes.data[i] >> 4]);
		putchar("0123456789abcdef"[bytes.data[i] & 15]);
	}
}

static void answer(const struct fibstore_table *table, const uint8_t *query)
{
	uint32_t number = query[0] == 4 ? fibstore_lookup4(table, query + 13) : fibstore_lookup6(table, query + 1);
	struct fibstore_action action = fibstore_action_of(table, number);
	struct fibstore_hop hop;

	putchar('0' + action.kind);
	while (fibstore_next_hop(&action, &hop)) {
		print_hex(hop.gateway);
		print_hex(hop.device);
		printf(" %u %s", (unsigned int)hop.weight, hop.onlink ? "true" : "false");
	}
	putchar('\n');
}

int main(void)
{
	struct version live = { 0 };
	uint8_t head[5];

	while (fread(head, sizeof(head), 1, stdin)) {
		size_t size = fibstore__le32(head + 1);
		struct version next = { .message = malloc(size) };

		if (fread(next.message, 1, size, stdin) != size)
			return 1;
		if (head[0] == 'q') {
			for (size_t at = 0; at < size; at += 17)
				answer(&live.table, next.message + at);
		} else if (build(&next, &live, size)) {
			struct version old = live;

			live = next;
			next = old;
			puts("ok");
		} else {
			printf("%s %u\n", next.table.fault, (unsigned int)next.table.fault_at);
		}
		release(&next);
		fflush(stdout);
	}
	release(&live);
	return 0;
}
