// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * Makes a blob or a patch the live version. Each version is built in memory of
 * its own and checked whole, so no writer can touch what a lookup reads.
 */
#include <linux/mm.h>
#include <linux/moduleparam.h>
#include <linux/slab.h>

#include "internal.h"
#include "patch.h"

static unsigned int max_bytes = 256 << 20;
module_param(max_bytes, uint, 0644);
MODULE_PARM_DESC(max_bytes, "The largest table, blob or patch to take");

int fibstore_refuse(struct card *card, int error, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(card->refusal, sizeof(card->refusal), format, args);
	va_end(args);
	card->refusals++;
	return error;
}

int fibstore_check_room(struct card *card, u64 size)
{
	unsigned int limit = min_t(unsigned int, READ_ONCE(max_bytes), INT_MAX);

	if (size > limit)
		return fibstore_refuse(card, -EFBIG, "the table does not fit: it needs %llu bytes, and max_bytes is %u", size, limit);
	return 0;
}

static int refuse_fault(struct card *card, const struct fibstore_table *table)
{
	return fibstore_refuse(card, -EINVAL, "%s %u", table->fault, table->fault_at);
}

static int refuse_memory(struct card *card)
{
	return fibstore_refuse(card, -ENOMEM, "the table does not fit: the kernel is out of memory");
}

void fibstore_free_version(struct version *version)
{
	if (!version)
		return;
	kvfree(version->memory);
	kvfree(version->index);
	kfree(version);
}

static int build_from_patch(struct card *card, struct version *next, const struct version *base, const u8 *patch, size_t size)
{
	int error;

	next->size = fibstore_patch_open(&next->table, patch, size);
	if (!next->size)
		return refuse_fault(card, &next->table);
	error = fibstore_check_room(card, next->size);
	if (error)
		return error;
	next->memory = kvmalloc(next->size, GFP_KERNEL | __GFP_NOWARN);
	if (!next->memory)
		return refuse_memory(card);
	if (!fibstore_patch_apply(&next->table, next->memory, base ? &base->table : NULL, patch, size))
		return refuse_fault(card, &next->table);
	next->number = fibstore__le64(patch + 24);
	return 0;
}

static int check_version(struct card *card, struct version *next)
{
	u32 *scratch = kvzalloc(fibstore_scratch_size(&next->table), GFP_KERNEL | __GFP_NOWARN);
	int error = 0;

	next->index = kvmalloc(fibstore_index_size(&next->table), GFP_KERNEL | __GFP_NOWARN);
	if (!scratch || !next->index)
		error = refuse_memory(card);
	else if (!fibstore_check(&next->table, next->index, scratch))
		error = refuse_fault(card, &next->table);
	kvfree(scratch);
	return error;
}

/* Takes over message. may_patch says that the live version is this writer's own. */
int fibstore_install(struct net *net, u8 *message, size_t size, bool may_patch)
{
	struct card *card = card_of(net);
	struct version *old = rcu_dereference_protected(card->live, lockdep_is_held(&card->lock));
	struct version *next = kzalloc(sizeof(*next), GFP_KERNEL);
	bool is_patch = !memcmp(message, FIBSTORE_PATCH_MAGIC, 8);
	int error = 0;

	if (!next)
		error = refuse_memory(card);
	else if (is_patch)
		error = build_from_patch(card, next, may_patch ? old : NULL, message, size);
	else if (!fibstore_open(&next->table, message, size))
		error = refuse_fault(card, &next->table);
	if (!error)
		error = check_version(card, next);
	if (!error && !old) {
		error = fibstore_hook(net);
		if (error)
			fibstore_refuse(card, error, "netfilter did not take the hooks: error %d", error);
	}
	if (error) {
		fibstore_free_version(next);
		kvfree(message);
		return error;
	}

	memcpy(next->digest, message + 32, sizeof(next->digest));
	if (is_patch && fibstore_patch_has_base(message))
		card->patches++;
	else
		card->loads++;
	if (is_patch) {
		kvfree(message);
	} else {
		next->memory = message;
		next->size = size;
	}
	rcu_assign_pointer(card->live, next);
	/* Waiting here, not in a callback, holds a namespace to two versions' memory. */
	synchronize_rcu_expedited();
	fibstore_free_version(old);
	return 0;
}
