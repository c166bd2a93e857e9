// DPDK's rte_fib and rte_fib6 as a peer of the lookup benchmark, which builds
// and drives this program. It reads commands from standard input, and answers
// each with a line on file descriptor 3, since DPDK logs to standard output.
//
//	routes FAMILY FILE     loads records; answers the bytes of a next hop
//	addresses FAMILY FILE  loads the next set of addresses; answers its number
//	time SET               looks the set up; answers the nanoseconds taken
//	answers SET FILE       writes what the set's lookups give, as uint32_t
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <rte_byteorder.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_fib.h>
#include <rte_fib6.h>
#include <rte_memory.h>

enum { BATCH = 256, MAX_SETS = 8 };

struct record {
	uint8_t address[16];
	uint32_t length, next_hop;
};

struct set {
	int family;
	size_t count;
	void *addresses;
};

static struct rte_fib *fib4;
static struct rte_fib6 *fib6;

static void die(const char *why)
{
	dprintf(3, "error: %s\n", why);
	exit(1);
}

static void *read_file(const char *path, size_t item, size_t *count)
{
	FILE *file = fopen(path, "rb");
	if (!file || fseek(file, 0, SEEK_END))
		die("cannot open its input");
	*count = ftell(file) / item;
	rewind(file);
	void *data = malloc(*count * item + 1);
	if (!data || fread(data, item, *count, file) != *count)
		die("cannot read its input");
	fclose(file);
	return data;
}

static uint32_t host_order(const void *address)
{
	uint32_t value;
	memcpy(&value, address, sizeof(value));
	return rte_be_to_cpu_32(value);
}

// load reports whether the routes fit entries of 1 << log_width bytes.
static int load(int family, const struct record *routes, size_t count, int log_width)
{
	uint32_t most = (1u << ((8 << log_width) - 1)) - 1;
	size_t groups = 64, i = 0; // tables of 256 entries, for the bytes past the third
	for (size_t r = 0; r < count; r++) {
		if (routes[r].next_hop > most)
			return 0;
		for (uint32_t bytes = 3; 8 * bytes < routes[r].length; bytes++) // the routes are sorted
			groups += r == 0 || routes[r - 1].length <= 8 * bytes || memcmp(routes[r].address, routes[r - 1].address, bytes);
	}
	if (groups > most)
		return 0;
	if (family == 4) {
		struct rte_fib_conf conf = {.type = RTE_FIB_DIR24_8, .max_routes = count + 1, .dir24_8 = {log_width, groups}};
		if (!(fib4 = rte_fib_create("ipv4", SOCKET_ID_ANY, &conf)))
			die(rte_strerror(rte_errno));
		while (i < count && !rte_fib_add(fib4, host_order(routes[i].address), routes[i].length, routes[i].next_hop))
			i++;
		if (rte_fib_select_lookup(fib4, RTE_FIB_LOOKUP_DIR24_8_VECTOR_AVX512))
			die("rte_fib has no AVX-512 path here");
	} else {
		// rte_fib6 reserves more tables than it fills.
		struct rte_fib6_conf conf = {.type = RTE_FIB6_TRIE, .max_routes = count + 1, .trie = {log_width, RTE_MIN(6 * groups, most)}};
		if (!(fib6 = rte_fib6_create("ipv6", SOCKET_ID_ANY, &conf)))
			die(rte_strerror(rte_errno));
		while (i < count && !rte_fib6_add(fib6, routes[i].address, routes[i].length, routes[i].next_hop))
			i++;
		if (rte_fib6_select_lookup(fib6, RTE_FIB6_LOOKUP_TRIE_VECTOR_AVX512))
			die("rte_fib6 has no AVX-512 path here");
	}
	if (i < count)
		family == 4 ? rte_fib_free(fib4) : rte_fib6_free(fib6);
	return i == count;
}

// load_narrowest gives DPDK its best case: the least memory that holds the routes.
static int load_narrowest(int family, const char *path)
{
	size_t count;
	struct record *routes = read_file(path, sizeof(*routes), &count);
	int log_width = family == 4 ? RTE_FIB_DIR24_8_1B : RTE_FIB6_TRIE_2B;
	while (!load(family, routes, count, log_width))
		if (++log_width > RTE_FIB_DIR24_8_4B)
			die("the routes do not fit");
	free(routes);
	return 1 << log_width;
}

static struct set read_set(int family, const char *path)
{
	struct set set = {.family = family};
	set.addresses = read_file(path, family == 4 ? 4 : 16, &set.count);
	for (uint32_t i = 0, *ipv4 = set.addresses; family == 4 && i < set.count; i++)
		ipv4[i] = host_order(&ipv4[i]);
	return set;
}

static long look_up(const struct set *set, FILE *answers)
{
	uint64_t next_hops[BATCH];
	struct timespec start, end;
	clock_gettime(CLOCK_MONOTONIC, &start);
	for (size_t at = 0; at < set->count; at += BATCH) {
		int count = RTE_MIN(set->count - at, (size_t)BATCH);
		if (set->family == 4)
			rte_fib_lookup_bulk(fib4, (uint32_t *)set->addresses + at, next_hops, count);
		else
			rte_fib6_lookup_bulk(fib6, (uint8_t(*)[16])set->addresses + at, next_hops, count);
		for (int i = 0; answers && i < count; i++)
			fwrite(&(uint32_t){next_hops[i]}, sizeof(uint32_t), 1, answers);
	}
	clock_gettime(CLOCK_MONOTONIC, &end);
	if (answers && (ferror(answers) || fclose(answers)))
		die("cannot write its answers");
	return (end.tv_sec - start.tv_sec) * 1000000000L + end.tv_nsec - start.tv_nsec;
}

int main(int argc, char **argv)
{
	struct set sets[MAX_SETS];
	char line[256], path[sizeof(line)];
	int count = 0, n;
	FILE *answers;
	if (rte_eal_init(argc, argv) < 0)
		die(rte_strerror(rte_errno));
	while (fgets(line, sizeof(line), stdin)) {
		if (sscanf(line, "routes %d %s", &n, path) == 2) {
			dprintf(3, "%d\n", load_narrowest(n, path));
		} else if (sscanf(line, "addresses %d %s", &n, path) == 2 && count < MAX_SETS) {
			sets[count] = read_set(n, path);
			dprintf(3, "%d\n", count++);
		} else if (sscanf(line, "time %d", &n) == 1 && n >= 0 && n < count) {
			dprintf(3, "%ld\n", look_up(&sets[n], NULL));
		} else if (sscanf(line, "answers %d %s", &n, path) == 2 && n >= 0 && n < count && (answers = fopen(path, "wb"))) {
			dprintf(3, "%ld\n", look_up(&sets[n], answers));
		} else {
			die("cannot follow a command");
		}
	}
	return rte_eal_cleanup();
}
