// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * The netfilter hooks. They take a transit packet just before the host would
 * route it, give it a route of its own, and put it back on the usual path at the
 * FORWARD chain. So the firewall, fragmentation and neighbours work as ever.
 */
#include <linux/inetdevice.h>
#include <linux/netfilter.h>
#include <linux/netfilter_ipv4.h>
#include <linux/netfilter_ipv6.h>
#include <net/addrconf.h>
#include <net/dst_metadata.h>
#include <net/ip.h>
#include <net/ip6_route.h>
#include <net/route.h>
#if __has_include(<net/gso.h>)
#include <net/gso.h>
#endif

#include "internal.h"

static bool may_be_transit(struct sk_buff *skb, const struct net *net)
{
#if IS_ENABLED(CONFIG_BRIDGE_NETFILTER)
	if (skb_ext_exist(skb, SKB_EXT_BRIDGE_NF)) /* a bridge is only showing it to the firewall */
		return false;
#endif
	return skb->pkt_type == PACKET_HOST && !skb_valid_dst(skb) && !skb->sk && rcu_access_pointer(card_of(net)->live);
}

static bool is_special_ipv4(__be32 address)
{
	return ipv4_is_multicast(address) || ipv4_is_lbcast(address) || ipv4_is_loopback(address) || ipv4_is_zeronet(address);
}

static bool is_transit_ipv4(struct sk_buff *skb, struct net *net)
{
	struct in_device *from = __in_dev_get_rcu(skb->dev);
	const struct iphdr *ip = ip_hdr(skb);

	return from && IN_DEV_FORWARD(from) && !is_special_ipv4(ip->saddr) && !is_special_ipv4(ip->daddr) &&
	       inet_addr_type(net, ip->daddr) == RTN_UNICAST;
}

static bool is_special_ipv6(const struct in6_addr *address)
{
	return ipv6_addr_any(address) || (ipv6_addr_type(address) & (IPV6_ADDR_MULTICAST | IPV6_ADDR_LINKLOCAL | IPV6_ADDR_LOOPBACK));
}

static bool is_transit_ipv6(struct sk_buff *skb, struct net *net)
{
	const struct ipv6hdr *ip = ipv6_hdr(skb);
	struct flowi6 flow = { .flowi6_iif = skb->dev->ifindex, .daddr = ip->daddr, .saddr = ip->saddr };
	struct dst_entry *route;
	bool is_local;

	if (!READ_ONCE(net->ipv6.devconf_all->forwarding) || is_special_ipv6(&ip->saddr) || is_special_ipv6(&ip->daddr))
		return false;
	route = ip6_route_input_lookup(net, skb->dev, &flow, skb, RT6_LOOKUP_F_HAS_SADDR);
	is_local = ((struct rt6_info *)route)->rt6i_flags & (RTF_LOCAL | RTF_ANYCAST);
	dst_release(route);
	return !is_local;
}

/* largest_fragment is 0 unless connection tracking has reassembled the packet. */
static bool exceeds(const struct sk_buff *skb, u32 mtu, u32 largest_fragment)
{
	if (largest_fragment)
		return largest_fragment > mtu;
	return skb->len > mtu && !(skb_is_gso(skb) && skb_gso_validate_network_len(skb, mtu));
}

static bool set_route(struct sk_buff *skb, struct dst_entry *route)
{
	skb_dst_drop(skb);
	skb_dst_set(skb, route);
	skb_forward_csum(skb);
	skb_clear_tstamp(skb);
	return !skb_warn_if_lro(skb) && !skb_cow(skb, LL_RESERVED_SPACE(route->dev));
}

static enum outcome prepare_ipv4(struct sk_buff *skb, struct net_device *to, struct fibstore_bytes gateway, u32 *mtu)
{
	struct rtable *route;

	*mtu = min_t(u32, READ_ONCE(to->mtu), IP_MAX_MTU);
	if (ip_hdr(skb)->ttl <= 1)
		return OUTCOME_EXPIRED;
	if ((ip_hdr(skb)->frag_off & htons(IP_DF)) && exceeds(skb, *mtu, IPCB(skb)->frag_max_size))
		return OUTCOME_TOO_BIG;
	route = rt_dst_alloc(to, 0, RTN_UNICAST, false);
	if (!route)
		return OUTCOME_DROPPED;
	route->rt_is_input = 1;
	route->rt_uses_gateway = gateway.size != 0;
	if (gateway.size == 4) {
		route->rt_gw_family = AF_INET;
		memcpy(&route->rt_gw4, gateway.data, 4);
	} else if (gateway.size == 16) {
		route->rt_gw_family = AF_INET6;
		memcpy(&route->rt_gw6, gateway.data, 16);
	}
	if (!set_route(skb, &route->dst))
		return OUTCOME_DROPPED;
	IPCB(skb)->flags |= IPSKB_FORWARDED;
	ip_decrease_ttl(ip_hdr(skb));
	return OUTCOME_FORWARDED;
}

static enum outcome prepare_ipv6(struct sk_buff *skb, struct net_device *to, struct fibstore_bytes gateway, u32 *mtu)
{
	struct rt6_info *route;
	struct inet6_dev *link;

	if (ipv6_hdr(skb)->hop_limit <= 1)
		return OUTCOME_EXPIRED;
	/* Uncounted, or a busy link would keep the route cache's collector running. */
	route = ip6_dst_alloc(dev_net(to), to, DST_NOCOUNT);
	if (!route)
		return OUTCOME_DROPPED;
	route->dst.output = ip6_output;
	route->rt6i_idev = link = in6_dev_get(to);
	if (gateway.size) {
		route->rt6i_flags = RTF_GATEWAY;
		memcpy(&route->rt6i_gateway, gateway.data, 16);
	}
	if (!set_route(skb, &route->dst) || !link)
		return OUTCOME_DROPPED;
	*mtu = max_t(u32, READ_ONCE(link->cnf.mtu6), IPV6_MIN_MTU);
	if (exceeds(skb, *mtu, IP6CB(skb)->frag_max_size))
		return OUTCOME_TOO_BIG;
	IP6CB(skb)->flags |= IP6SKB_FORWARDED;
	ipv6_hdr(skb)->hop_limit--;
	return OUTCOME_FORWARDED;
}

static enum outcome prepare(struct sk_buff *skb, struct fibstore_action action, u32 *mtu)
{
	struct fibstore_hop hop;
	struct net_device *to;

	switch (action.kind) {
	case FIBSTORE_FORWARD:
		break;
	case FIBSTORE_BLACKHOLE:
		return OUTCOME_BLACKHOLE;
	case FIBSTORE_UNREACHABLE:
		return OUTCOME_UNREACHABLE;
	case FIBSTORE_PROHIBIT:
		return OUTCOME_PROHIBIT;
	case FIBSTORE_LOCAL: /* the host does not own it, and would only route it on */
		return OUTCOME_NOT_LOCAL;
	default:
		return OUTCOME_NO_ROUTE;
	}
	to = fibstore_choose_hop(skb, action, &hop);
	if (!to)
		return OUTCOME_NO_NEXT_HOP;
	return skb->protocol == htons(ETH_P_IP) ? prepare_ipv4(skb, to, hop.gateway, mtu) : prepare_ipv6(skb, to, hop.gateway, mtu);
}

static unsigned int steer(void *unused, struct sk_buff *skb, const struct nf_hook_state *state)
{
	bool is_ipv4 = state->pf == NFPROTO_IPV4;
	struct net *net = state->net;
	enum outcome outcome;
	u32 mtu = 0;

	if (!may_be_transit(skb, net) || !(is_ipv4 ? is_transit_ipv4(skb, net) : is_transit_ipv6(skb, net)))
		return NF_ACCEPT;
	if (is_ipv4)
		outcome = prepare(skb, fibstore_lookup(net, FIBSTORE_IPV4, &ip_hdr(skb)->daddr), &mtu);
	else
		outcome = prepare(skb, fibstore_lookup(net, FIBSTORE_IPV6, &ipv6_hdr(skb)->daddr), &mtu);
	this_cpu_inc(card_of(net)->outcomes->packets[outcome]);
	if (outcome != OUTCOME_FORWARDED) {
		fibstore_send_error(skb, outcome, mtu);
		return NF_DROP;
	}
	NF_HOOK(state->pf, NF_INET_FORWARD, net, NULL, skb, skb->dev, skb_dst(skb)->dev, is_ipv4 ? ip_output : ip6_output);
	return NF_STOLEN;
}

static const struct nf_hook_ops hooks[] = {
	{ .hook = steer, .pf = NFPROTO_IPV4, .hooknum = NF_INET_PRE_ROUTING, .priority = NF_IP_PRI_LAST },
	{ .hook = steer, .pf = NFPROTO_IPV6, .hooknum = NF_INET_PRE_ROUTING, .priority = NF_IP6_PRI_LAST },
};

int fibstore_hook(struct net *net)
{
	return nf_register_net_hooks(net, hooks, ARRAY_SIZE(hooks));
}

void fibstore_unhook(struct net *net)
{
	nf_unregister_net_hooks(net, hooks, ARRAY_SIZE(hooks));
}
