// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* The module's life, and that of each namespace's card. */
#include <linux/module.h>
#include <net/net_namespace.h>

#include "internal.h"

unsigned int fibstore_net_id __read_mostly;

struct fibstore_action fibstore_lookup(const struct net *net, enum fibstore_family family, const void *address)
{
	const struct version *live = rcu_dereference(card_of(net)->live);

	if (!live)
		return (struct fibstore_action){ .kind = FIBSTORE_NO_ROUTE };
	return fibstore_action_of(&live->table, version_lookup(live, family, address));
}
EXPORT_SYMBOL(fibstore_lookup);

static void limit_replies(struct ratelimit_state *limit)
{
	ratelimit_state_init(limit, HZ / 10, 100);
	ratelimit_set_flags(limit, RATELIMIT_MSG_ON_RELEASE); /* keeps it out of the log */
}

static int __net_init card_init(struct net *net)
{
	struct card *card = card_of(net);

	mutex_init(&card->lock);
	limit_replies(&card->too_big_limit);
	limit_replies(&card->error_limit);
	card->outcomes = alloc_percpu(struct outcomes);
	return card->outcomes ? 0 : -ENOMEM;
}

static void __net_exit card_stop(struct net *net)
{
	if (rcu_access_pointer(card_of(net)->live))
		fibstore_unhook(net);
}

/* A grace period has passed since card_stop. */
static void __net_exit card_exit(struct net *net)
{
	struct card *card = card_of(net);

	fibstore_free_version(rcu_dereference_protected(card->live, true));
	free_percpu(card->outcomes);
}

static struct pernet_operations cards = {
	.init = card_init,
	.pre_exit = card_stop,
	.exit = card_exit,
	.id = &fibstore_net_id,
	.size = sizeof(struct card),
};

static int __init fibstore_init(void)
{
	int error = register_pernet_subsys(&cards);

	if (error)
		return error;
	error = misc_register(&fibstore_device);
	if (error)
		unregister_pernet_subsys(&cards);
	return error;
}

static void __exit fibstore_exit(void)
{
	misc_deregister(&fibstore_device);
	unregister_pernet_subsys(&cards);
}

module_init(fibstore_init);
module_exit(fibstore_exit);
MODULE_DESCRIPTION("Forwards packets by a fibstore table");
MODULE_LICENSE("Dual MIT/GPL");
