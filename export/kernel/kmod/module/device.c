// SPDX-License-Identifier: MIT OR GPL-2.0-only
/* /dev/fibstore: write a blob or a patch, read the status, look up by ioctl. */
#include <linux/capability.h>
#include <linux/module.h>
#include <linux/nsproxy.h>
#include <linux/seq_file.h>
#include <linux/slab.h>
#include <linux/uaccess.h>
#include <net/net_namespace.h>

#include "internal.h"
#include "patch.h"

/* The card's lock guards all but net. */
struct session {
	struct net *net;
	bool has_installed;
	/* A blob or a patch can come in any pieces. Its head gives its size. */
	u8 head[24];
	u8 *message;
	size_t size, received;
};

static const char *const outcome_names[OUTCOMES] = {
	[OUTCOME_FORWARDED] = "forwarded",     [OUTCOME_BLACKHOLE] = "blackhole",
	[OUTCOME_NO_ROUTE] = "no_route",       [OUTCOME_UNREACHABLE] = "unreachable",
	[OUTCOME_PROHIBIT] = "prohibit",       [OUTCOME_NOT_LOCAL] = "not_local",
	[OUTCOME_EXPIRED] = "expired",	       [OUTCOME_TOO_BIG] = "too_big",
	[OUTCOME_NO_NEXT_HOP] = "no_next_hop", [OUTCOME_DROPPED] = "dropped",
};

static struct session *session_of(struct file *file)
{
	return ((struct seq_file *)file->private_data)->private;
}

static int show_status(struct seq_file *out, void *unused)
{
	struct card *card = card_of(((struct session *)out->private)->net);
	const struct version *live;
	int outcome, cpu;

	mutex_lock(&card->lock);
	live = rcu_dereference_protected(card->live, lockdep_is_held(&card->lock));
	if (live)
		seq_printf(out, "version %llu\nforwarding_digest %32phN\nbytes %zu\n", live->number, live->digest, live->size);
	seq_printf(out, "loads %llu\npatches %llu\nrefusals %llu\n", card->loads, card->patches, card->refusals);
	if (card->refusals)
		seq_printf(out, "last_refusal %s\n", card->refusal);
	mutex_unlock(&card->lock);
	for (outcome = 0; outcome < OUTCOMES; outcome++) {
		u64 packets = 0;

		for_each_possible_cpu(cpu)
			packets += READ_ONCE(per_cpu_ptr(card->outcomes, cpu)->packets[outcome]);
		seq_printf(out, "%s %llu\n", outcome_names[outcome], packets);
	}
	return 0;
}

static int session_open(struct inode *inode, struct file *file)
{
	struct net *net = current->nsproxy->net_ns;
	struct card *card = card_of(net);
	bool writes = file->f_mode & FMODE_WRITE;
	struct session *session;
	int error;

	if (!capable(CAP_NET_ADMIN))
		return -EPERM;
	session = kzalloc(sizeof(*session), GFP_KERNEL);
	if (!session)
		return -ENOMEM;
	file->private_data = NULL; /* the misc driver's, where seq_file expects none */
	mutex_lock(&card->lock);
	error = writes && card->has_writer ? -EBUSY : single_open(file, show_status, session);
	if (!error && writes)
		card->has_writer = true;
	mutex_unlock(&card->lock);
	if (error)
		kfree(session);
	else
		session->net = get_net(net);
	return error;
}

static int begin_message(struct card *card, struct session *session)
{
	u64 size = fibstore__le64(session->head + 16);
	int error;

	if (memcmp(session->head, FIBSTORE_BLOB_MAGIC, 8) && memcmp(session->head, FIBSTORE_PATCH_MAGIC, 8))
		return fibstore_refuse(card, -EINVAL, "it lacks the magic number of a blob or a patch");
	if (size <= sizeof(session->head))
		return fibstore_refuse(card, -EINVAL, "its header gives the impossible size %llu", size);
	error = fibstore_check_room(card, size);
	if (error)
		return error;
	session->message = kvmalloc(size, GFP_KERNEL | __GFP_NOWARN);
	if (!session->message)
		return fibstore_refuse(card, -ENOMEM, "the table does not fit: the kernel is out of memory");
	memcpy(session->message, session->head, sizeof(session->head));
	session->size = size;
	return 0;
}

static int receive(struct card *card, struct session *session, const char __user *data, size_t count)
{
	int error;

	if (!session->message) {
		size_t taken = min(count, sizeof(session->head) - session->received);

		if (copy_from_user(session->head + session->received, data, taken))
			return -EFAULT;
		session->received += taken;
		if (session->received < sizeof(session->head))
			return 0;
		error = begin_message(card, session);
		if (error)
			return error;
		data += taken;
		count -= taken;
	}
	if (count > session->size - session->received)
		return fibstore_refuse(card, -EINVAL, "it is longer than the %zu bytes that its header says", session->size);
	if (copy_from_user(session->message + session->received, data, count))
		return -EFAULT;
	session->received += count;
	if (session->received < session->size)
		return 0;
	error = fibstore_install(session->net, session->message, session->size, session->has_installed);
	session->has_installed |= !error;
	session->message = NULL;
	session->received = 0;
	return error;
}

static ssize_t session_write(struct file *file, const char __user *data, size_t count, loff_t *position)
{
	struct session *session = session_of(file);
	struct card *card = card_of(session->net);
	int error;

	mutex_lock(&card->lock);
	error = receive(card, session, data, count);
	if (error) {
		kvfree(session->message);
		session->message = NULL;
		session->received = 0;
	}
	mutex_unlock(&card->lock);
	return error ? error : (ssize_t)count;
}

/* Makes close fail after a file that was cut short. */
static int session_flush(struct file *file, fl_owner_t owner)
{
	return READ_ONCE(session_of(file)->received) ? -EINVAL : 0;
}

static int session_release(struct inode *inode, struct file *file)
{
	struct session *session = session_of(file);
	struct card *card = card_of(session->net);

	mutex_lock(&card->lock);
	if (session->received)
		fibstore_refuse(card, -EINVAL, "it is cut short at byte %zu", session->received);
	if (file->f_mode & FMODE_WRITE)
		card->has_writer = false;
	mutex_unlock(&card->lock);
	put_net(session->net);
	kvfree(session->message);
	kfree(session);
	return single_release(inode, file);
}

static int answer(const struct version *live, struct fibstore_queries *head, struct fibstore_query *queries)
{
	struct fibstore_query *query;

	if (!live)
		return -ENOENT;
	head->version = live->number;
	for (query = queries; query < queries + head->count; query++) {
		if (query->ip_version != 4 && query->ip_version != 6)
			return -EAFNOSUPPORT;
		query->action = version_lookup(live, query->ip_version == 4 ? FIBSTORE_IPV4 : FIBSTORE_IPV6, query->address);
	}
	return 0;
}

static long session_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	struct fibstore_queries __user *request = (void __user *)argument;
	struct fibstore_queries head;
	struct fibstore_query *queries;
	size_t size;
	int error;

	if (command != FIBSTORE_LOOKUP)
		return -ENOTTY;
	if (copy_from_user(&head, request, sizeof(head)))
		return -EFAULT;
	if (head.count > FIBSTORE_MAX_QUERIES || head.reserved)
		return -EINVAL;
	size = head.count * sizeof(*queries);
	queries = vmemdup_user(request->queries, size);
	if (IS_ERR(queries))
		return PTR_ERR(queries);
	rcu_read_lock();
	error = answer(rcu_dereference(card_of(session_of(file)->net)->live), &head, queries);
	rcu_read_unlock();
	if (!error && (copy_to_user(request, &head, sizeof(head)) || copy_to_user(request->queries, queries, size)))
		error = -EFAULT;
	kvfree(queries);
	return error;
}

static const struct file_operations operations = {
	.owner = THIS_MODULE,
	.open = session_open,
	.read = seq_read,
	.llseek = seq_lseek,
	.write = session_write,
	.flush = session_flush,
	.release = session_release,
	.unlocked_ioctl = session_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

struct miscdevice fibstore_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "fibstore",
	.fops = &operations,
	.mode = 0600,
};
