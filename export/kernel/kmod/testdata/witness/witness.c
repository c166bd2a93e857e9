// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * Another module, as a user might write one. In the FORWARD chain it counts the
 * packets whose next hop, by the exported function, is a gateway ending in 2.
 */
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/module.h>
#include <linux/netfilter.h>
#include <linux/nsproxy.h>

#include "../fibstore.h"

static unsigned int seen[2];
module_param_array(seen, uint, NULL, 0444);

static struct net *watched;

static unsigned int count(void *unused, struct sk_buff *skb, const struct nf_hook_state *state)
{
	enum fibstore_family family = state->pf == NFPROTO_IPV4 ? FIBSTORE_IPV4 : FIBSTORE_IPV6;
	const void *address = family == FIBSTORE_IPV4 ? (void *)&ip_hdr(skb)->daddr : (void *)&ipv6_hdr(skb)->daddr;
	struct fibstore_action action = fibstore_lookup(state->net, family, address);
	struct fibstore_hop hop;

	if (fibstore_next_hop(&action, &hop) && hop.gateway.size && hop.gateway.data[hop.gateway.size - 1] == 2)
		seen[family]++;
	return NF_ACCEPT;
}

static const struct nf_hook_ops hooks[] = {
	{ .hook = count, .pf = NFPROTO_IPV4, .hooknum = NF_INET_FORWARD },
	{ .hook = count, .pf = NFPROTO_IPV6, .hooknum = NF_INET_FORWARD },
};

static int __init witness_init(void)
{
	watched = current->nsproxy->net_ns;
	return nf_register_net_hooks(watched, hooks, ARRAY_SIZE(hooks));
}

static void __exit witness_exit(void)
{
	nf_unregister_net_hooks(watched, hooks, ARRAY_SIZE(hooks));
	synchronize_net();
}

module_init(witness_init);
module_exit(witness_exit);
MODULE_DESCRIPTION("Calls fibstore's exported function, for its test");
MODULE_LICENSE("Dual MIT/GPL");
