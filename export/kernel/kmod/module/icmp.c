// SPDX-License-Identifier: MIT OR GPL-2.0-only
/*
 * ICMP errors. The kernel's own would be routed by the host's table, which lacks
 * the way back. These go to the neighbour that the packet came from.
 */
#include <linux/icmp.h>
#include <linux/icmpv6.h>
#include <linux/inetdevice.h>
#include <net/addrconf.h>
#include <net/ip.h>
#include <net/ip6_checksum.h>
#include <net/ipv6.h>

#include "internal.h"

#define REPLY_TTL 64
#define MAX_REPLY_IPV4 576

/* Both families' errors start like this. */
struct error_header {
	u8 type, code;
	__sum16 checksum;
	__be32 mtu;
};

/* By outcome and family. Type 0 is no reply. */
static const struct error_header errors[OUTCOMES][2] = {
	[OUTCOME_NO_ROUTE] = { { ICMP_DEST_UNREACH, ICMP_NET_UNREACH }, { ICMPV6_DEST_UNREACH, ICMPV6_NOROUTE } },
	[OUTCOME_UNREACHABLE] = { { ICMP_DEST_UNREACH, ICMP_HOST_UNREACH }, { ICMPV6_DEST_UNREACH, ICMPV6_NOROUTE } },
	[OUTCOME_PROHIBIT] = { { ICMP_DEST_UNREACH, ICMP_PKT_FILTERED }, { ICMPV6_DEST_UNREACH, ICMPV6_ADM_PROHIBITED } },
	[OUTCOME_NO_NEXT_HOP] = { { ICMP_DEST_UNREACH, ICMP_HOST_UNREACH }, { ICMPV6_DEST_UNREACH, ICMPV6_ADDR_UNREACH } },
	[OUTCOME_EXPIRED] = { { ICMP_TIME_EXCEEDED, ICMP_EXC_TTL }, { ICMPV6_TIME_EXCEED, ICMPV6_EXC_HOPLIMIT } },
	[OUTCOME_TOO_BIG] = { { ICMP_DEST_UNREACH, ICMP_FRAG_NEEDED }, { ICMPV6_PKT_TOOBIG, 0 } },
};

/* No error answers another, or a fragment past the first (RFC 1812, RFC 4443). */
static bool deserves_reply_ipv4(const struct sk_buff *skb)
{
	const struct iphdr *ip = ip_hdr(skb);
	u8 type;

	if (ip->frag_off & htons(IP_OFFSET))
		return false;
	return ip->protocol != IPPROTO_ICMP ||
	       (!skb_copy_bits(skb, ip_hdrlen(skb), &type, 1) && type <= NR_ICMP_TYPES && !icmp_is_err(type));
}

static bool deserves_reply_ipv6(const struct sk_buff *skb)
{
	u8 protocol = ipv6_hdr(skb)->nexthdr, type;
	__be16 fragment;
	int offset = ipv6_skip_exthdr(skb, sizeof(struct ipv6hdr), &protocol, &fragment);

	if (offset < 0 || (fragment & htons(IP6_OFFSET)))
		return false;
	return protocol != IPPROTO_ICMPV6 || (!skb_copy_bits(skb, offset, &type, 1) && (type & ICMPV6_INFOMSG_MASK));
}

/* Returns the ICMP message, with room before it for the other headers. */
static struct sk_buff *quote(const struct sk_buff *skb, const struct error_header *error, u32 ip_size, u32 limit)
{
	u32 quoted = min_t(u32, skb->len, limit - ip_size - sizeof(*error)), room = LL_RESERVED_SPACE(skb->dev) + ip_size;
	struct sk_buff *reply = alloc_skb(room + sizeof(*error) + quoted + skb->dev->needed_tailroom, GFP_ATOMIC);

	if (!reply)
		return NULL;
	skb_reserve(reply, room);
	skb_reset_transport_header(reply);
	skb_put_data(reply, error, sizeof(*error));
	if (skb_copy_bits(skb, 0, skb_put(reply, quoted), quoted)) {
		kfree_skb(reply);
		return NULL;
	}
	return reply;
}

static struct sk_buff *build_ipv4(const struct sk_buff *skb, const struct error_header *error)
{
	__be32 source = inet_select_addr(skb->dev, ip_hdr(skb)->saddr, RT_SCOPE_UNIVERSE);
	struct sk_buff *reply = source ? quote(skb, error, sizeof(struct iphdr), MAX_REPLY_IPV4) : NULL;
	struct iphdr *ip;

	if (!reply)
		return NULL;
	icmp_hdr(reply)->checksum = ip_compute_csum(reply->data, reply->len);
	ip = skb_push(reply, sizeof(*ip));
	*ip = (struct iphdr){ .version = 4, .ihl = 5, .tos = IPTOS_PREC_INTERNETCONTROL, .tot_len = htons(reply->len),
			      .frag_off = htons(IP_DF), .ttl = REPLY_TTL, .protocol = IPPROTO_ICMP };
	ip->saddr = source;
	ip->daddr = ip_hdr(skb)->saddr;
	ip_send_check(ip);
	return reply;
}

static struct sk_buff *build_ipv6(const struct sk_buff *skb, const struct error_header *error)
{
	struct ipv6hdr ip = { .version = 6, .nexthdr = IPPROTO_ICMPV6, .hop_limit = REPLY_TTL };
	struct sk_buff *reply;

	ip.daddr = ipv6_hdr(skb)->saddr;
	if (ipv6_dev_get_saddr(dev_net(skb->dev), skb->dev, &ip.daddr, 0, &ip.saddr))
		return NULL;
	reply = quote(skb, error, sizeof(ip), IPV6_MIN_MTU);
	if (!reply)
		return NULL;
	ip.payload_len = htons(reply->len);
	icmp6_hdr(reply)->icmp6_cksum =
		csum_ipv6_magic(&ip.saddr, &ip.daddr, reply->len, IPPROTO_ICMPV6, csum_partial(reply->data, reply->len, 0));
	memcpy(skb_push(reply, sizeof(ip)), &ip, sizeof(ip));
	return reply;
}

/* Tells the sender of skb why it is dropped, if the outcome calls for that. */
void fibstore_send_error(struct sk_buff *skb, enum outcome outcome, u32 mtu)
{
	bool is_ipv4 = skb->protocol == htons(ETH_P_IP);
	struct error_header error = errors[outcome][is_ipv4 ? FIBSTORE_IPV4 : FIBSTORE_IPV6];
	struct card *card = card_of(dev_net(skb->dev));
	u8 neighbour[MAX_ADDR_LEN];
	struct sk_buff *reply;
	bool has_neighbour;

	if (!error.type || !(is_ipv4 ? deserves_reply_ipv4(skb) : deserves_reply_ipv6(skb)) ||
	    !__ratelimit(outcome == OUTCOME_TOO_BIG ? &card->too_big_limit : &card->error_limit))
		return;
	if (outcome == OUTCOME_TOO_BIG)
		error.mtu = htonl(mtu);
	reply = is_ipv4 ? build_ipv4(skb, &error) : build_ipv6(skb, &error);
	if (!reply)
		return;
	reply->dev = skb->dev;
	reply->protocol = skb->protocol;
	skb_reset_network_header(reply);
	has_neighbour = skb_mac_header_was_set(skb) && dev_parse_header(skb, neighbour) > 0;
	if (dev_hard_header(reply, skb->dev, ntohs(skb->protocol), has_neighbour ? neighbour : NULL, NULL, reply->len) < 0)
		kfree_skb(reply);
	else
		dev_queue_xmit(reply);
}
