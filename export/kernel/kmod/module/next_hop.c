// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * Picks a packet's next hop. Devices are found anew for each packet, so renames,
 * link changes and new addresses need no following.
 */
#include <linux/netdevice.h>
#include <linux/siphash.h>
#include <net/addrconf.h>
#include <net/ip6_route.h>
#include <net/ip_fib.h>

#include "internal.h"

static struct net_device *named_device(struct net *net, struct fibstore_bytes device)
{
	char name[FIBSTORE_MAX_NAME + 1];

	memcpy(name, device.data, device.size);
	name[device.size] = '\0';
	return dev_get_by_name_rcu(net, name);
}

/* Only a connected route counts: the host's default route must not take the packet. */
static struct net_device *link_of_ipv4(struct net *net, const u8 *gateway)
{
	struct flowi4 flow = { .flowi4_scope = RT_SCOPE_LINK, .flowi4_iif = LOOPBACK_IFINDEX };
	struct fib_result route;

	memcpy(&flow.daddr, gateway, sizeof(flow.daddr));
	if (fib_lookup(net, &flow, &route, 0) || route.type != RTN_UNICAST || FIB_RES_NHC(route)->nhc_gw_family)
		return NULL;
	return FIB_RES_DEV(route);
}

static struct net_device *link_of_ipv6(struct net *net, const u8 *gateway)
{
	struct flowi6 flow = { .flowi6_iif = LOOPBACK_IFINDEX };
	struct net_device *device = NULL;
	struct dst_entry *route;

	memcpy(&flow.daddr, gateway, sizeof(flow.daddr));
	if (ipv6_addr_type(&flow.daddr) & IPV6_ADDR_LINKLOCAL) /* it could be on any link */
		return NULL;
	route = ip6_route_input_lookup(net, net->loopback_dev, &flow, NULL, 0);
	if (!route->error && !(((struct rt6_info *)route)->rt6i_flags & (RTF_GATEWAY | RTF_LOCAL | RTF_ANYCAST)))
		device = route->dev;
	dst_release(route);
	return device;
}

/* Returns NULL for a hop that cannot carry this packet now. */
static struct net_device *usable_device(const struct sk_buff *skb, const struct fibstore_hop *hop)
{
	struct net *net = dev_net(skb->dev);
	struct net_device *device;

	if (hop->device.size)
		device = named_device(net, hop->device);
	else if (hop->gateway.size == 4)
		device = link_of_ipv4(net, hop->gateway.data);
	else
		device = link_of_ipv6(net, hop->gateway.data);
	/* Loopback would hand the packet back with our route still on it. */
	if (!device || !netif_running(device) || !netif_carrier_ok(device) || (device->flags & IFF_LOOPBACK))
		return NULL;
	if (skb->protocol == htons(ETH_P_IPV6) && hop->gateway.size == 4)
		return NULL;
	if (skb->protocol == htons(ETH_P_IPV6) || hop->gateway.size == 16) {
		const struct inet6_dev *ipv6 = __in6_dev_get(device);

		if (!ipv6 || READ_ONCE(ipv6->cnf.disable_ipv6))
			return NULL;
	}
	return device;
}

static struct net_device *pick(const struct sk_buff *skb, struct fibstore_action action, u32 hash, bool only_usable,
			       struct fibstore_hop *hop)
{
	struct fibstore_action rest = action;
	u32 total = 0, point;

	while (fibstore_next_hop(&rest, hop))
		if (!only_usable || usable_device(skb, hop))
			total += hop->weight;
	point = reciprocal_scale(hash, total);
	while (fibstore_next_hop(&action, hop)) {
		if (only_usable && !usable_device(skb, hop))
			continue;
		if (point < hop->weight)
			return usable_device(skb, hop);
		point -= hop->weight;
	}
	return NULL;
}

/* Returns the device for the hop that it has chosen, or NULL if none is usable. */
struct net_device *fibstore_choose_hop(struct sk_buff *skb, struct fibstore_action action, struct fibstore_hop *hop)
{
	static siphash_key_t secret;
	struct fibstore_action rest = action;
	struct net_device *device;
	u32 hash;

	if (fibstore_next_hop(&rest, hop) && !rest.hops.size)
		return usable_device(skb, hop);
	/* The secret keeps routers in a row from all making the same choice. */
	net_get_random_once(&secret, sizeof(secret));
	hash = skb_get_hash_perturb(skb, &secret);
	device = pick(skb, action, hash, false, hop);
	/* Only a dead hop's flows move. They share their high bits, so the low ones spread them. */
	return device ? device : pick(skb, action, rol32(hash, 16), true, hop);
}
