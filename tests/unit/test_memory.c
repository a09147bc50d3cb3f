/* The room that a host and its cgroups leave, from trees of files like the kernel's. */
#include <fcntl.h>
#include <ftw.h>
#include <sys/stat.h>
#include <unistd.h>

#include "target/proc/memory.h"
#include "tests/unit/unit.h"

#define MIB(n) ((u64)(n) << 20)

#define MOUNT_V1                                                                                   \
	"31 22 0:28 / /cg/cpu rw - cgroup cgroup rw,cpu\n"                                         \
	"35 31 0:32 /pod /cg/memory rw shared:9 - cgroup cgroup rw,memory\n"
#define MOUNT_V2 "41 31 0:38 / /cg rw shared:4 - cgroup2 cgroup2 rw,memory_recursiveprot\n"

static char root[64];
static struct process process;
static struct memory memory;

static void put(const char *name, const char *text)
{
	char path[256];
	FILE *file;

	snprintf(path, sizeof(path), "%s/%s", root, name);
	for (char *slash = path + strlen(root); (slash = strchr(slash + 1, '/'));) {
		*slash = '\0';
		mkdir(path, 0700);
		*slash = '/';
	}
	file = fopen(path, "we");
	assert_non_null(file);
	fputs(text, file);
	assert_int_equal(fclose(file), 0);
}

static void host_new(const char *cgroup, const char *mounts)
{
	snprintf(root, sizeof(root), "/tmp/innoscope-memory.XXXXXX");
	assert_non_null(mkdtemp(root));
	put("status", "Name:\tmysqld\nVmRSS:\t 900 kB\nVmSwap:\t    2048 kB\n");
	put("stat", "7 (my) sql d) S 1 7 7 0 -1 4194560 111 222 333 444 5 6\n");
	put("cgroup", cgroup);
	put("proc/meminfo",
	    "MemTotal: 16777216 kB\nMemFree: 1024 kB\nMemAvailable:    8388608 kB\n");
	put("proc/self/mountinfo", mounts);
	process.dir_fd = open(root, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	memory_init(&memory, root);
}

static int remove_one(const char *path, const struct stat *st, int type, struct FTW *ftw)
{
	(void)st, (void)type, (void)ftw;
	return remove(path);
}

static void host_free(void)
{
	process_close(&process);
	assert_int_equal(nftw(root, remove_one, 8, FTW_DEPTH | FTW_PHYS), 0);
}

static void expect_room(u64 bytes, bool by_cgroup)
{
	memory_look(&memory, &process);
	assert_in_range(memory.available, bytes - bytes / 16, bytes);
	assert_int_equal(memory.by_cgroup, by_cgroup);
}

TEST(without_a_limit_it_is_the_hosts_and_seldom_changes)
{
	u64 before;

	host_new("0::/db\n", MOUNT_V2);
	put("cg/db/memory.max", "max\n");
	expect_room(MIB(8192), false);
	assert_int_equal(memory.swapped, MIB(2));
	assert_int_equal(memory.major_faults, 333);
	before = memory.available;
	put("proc/meminfo", "MemAvailable: 8300000 kB\n");
	memory_look(&memory, &process);
	assert_int_equal(memory.available, before);
	put("proc/meminfo", "MemAvailable: 7340032 kB\n");
	expect_room(MIB(7168), false);
	put("status", "Name:\tmysqld\nState:\tZ (zombie)\n");
	memory_look(&memory, &process);
	assert_int_equal(memory.swapped, MIB(2));
	host_free();
}

TEST(an_ancestors_limit_counts_and_cached_files_do_not)
{
	host_new("0::/a/b/db\n", MOUNT_V2);
	put("cg/a/b/db/memory.max", "4294967296\n");
	put("cg/a/b/db/memory.current", "1073741824\n");
	expect_room(MIB(3072), true);
	put("cg/a/memory.max", "max\n");
	put("cg/a/memory.high", "2147483648\n");
	put("cg/a/memory.current", "2147483648\n");
	put("cg/a/memory.stat", "anon 1\ninactive_file 104857600\nactive_file 209715200\n");
	expect_room(MIB(300), true);
	host_free();
}

TEST(version_1_wins_and_may_be_mounted_from_below_its_root)
{
	host_new("5:cpu:/\n4:memory:/pod/db\n0::/\n", MOUNT_V2 MOUNT_V1);
	put("cg/memory/db/memory.limit_in_bytes", "9223372036854771712\n");
	expect_room(MIB(8192), false);
	put("cg/memory/memory.usage_in_bytes", "1073741824\n");
	put("cg/memory/memory.stat", "hierarchical_memory_limit 2147483648\nactive_file 999999999\n"
				     "total_inactive_file 104857600\n");
	expect_room(MIB(1124), true);
	host_free();
}

TEST(a_cgroup_that_is_out_of_sight_is_unknown)
{
	static const char *const cgroups[] = { "0::/../other\n", "0::/absent\n",
					       "4:memory:/podium\n" };

	for (size_t i = 0; i < ARRAY_SIZE(cgroups); i++) {
		host_new(cgroups[i], MOUNT_V2 MOUNT_V1);
		put("other/memory.max", "max\n");
		put("cg/memoryium/memory.max", "max\n");
		memory_look(&memory, &process);
		assert_int_equal(memory.available, UNKNOWN64);
		host_free();
	}
}

RUN_TESTS(CASE(without_a_limit_it_is_the_hosts_and_seldom_changes),
	  CASE(an_ancestors_limit_counts_and_cached_files_do_not),
	  CASE(version_1_wins_and_may_be_mounted_from_below_its_root),
	  CASE(a_cgroup_that_is_out_of_sight_is_unknown))
