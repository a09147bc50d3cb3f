/* Attaches each site's program through libbpf, and times a hit on a function of our own. */
#include <link.h>
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

#include "source/ebpf/uprobe.h"
#include "target/arch/arch.h"
#include "util/clock.h"

/* At 4 µs a hit these take 8 ms. The best round counts: the others were interrupted. */
#define MEASURE_ROUNDS 5
#define MEASURE_CALLS  400

struct bpf_link *uprobe_attach(const struct feed_host *host, const struct site *site)
{
	const struct bpf_program *programs[SITE_ROLES] = {
		[SITE_INSERT] = host->bpf->progs.on_insert,
		[SITE_MOVE] = host->bpf->progs.on_move,
		[SITE_EVICT] = host->bpf->progs.on_evict,
		[SITE_CHECK] = host->bpf->progs.on_check,
		[SITE_GET] = host->bpf->progs.on_get,
		[SITE_GET_AGAIN] = host->bpf->progs.on_get_again,
		[SITE_GET_KNOWN] = host->bpf->progs.on_get_known,
		[SITE_WAIT_END] = host->bpf->progs.on_wait_end,
	};
	char path[32];

	/* The file that was decoded, whatever has happened to its name; in this process alone. */
	snprintf(path, sizeof(path), "/proc/self/fd/%d", host->target->exe_fd);
	return bpf_program__attach_uprobe(programs[site->role], false, host->target->process.pid,
					  path,
					  image_file_offset(host->target->image, site->address));
}

static void *uprobe_destroy(void *link)
{
	bpf_link__destroy(link);
	return NULL;
}

void uprobe_detach(struct bpf_link *link)
{
	pthread_t thread;

	if (!link)
		return;
	if (pthread_create(&thread, NULL, uprobe_destroy, link))
		uprobe_destroy(link);
	else
		pthread_detach(thread);
}

/* The executable comes first. */
static int specimen_offset(struct dl_phdr_info *info, size_t size, void *offset)
{
	u64 address = (u64)arch_of_host()->specimen - info->dlpi_addr;

	(void)size;
	for (int i = 0; i < info->dlpi_phnum; i++) {
		const Elf64_Phdr *segment = &info->dlpi_phdr[i];

		if (segment->p_type == PT_LOAD && address - segment->p_vaddr < segment->p_filesz)
			*(u64 *)offset = address - segment->p_vaddr + segment->p_offset;
	}
	return 1;
}

double uprobe_measure(const struct feed_host *host)
{
	const struct arch_ops *arch = arch_of_host();
	u64 offset = 0, best_us = UNKNOWN64;
	struct bpf_link *link;

	if (!arch || !arch->specimen)
		return 0;
	dl_iterate_phdr(specimen_offset, &offset);
	link = bpf_program__attach_uprobe(host->bpf->progs.on_evict, false, getpid(),
					  "/proc/self/exe", offset);
	if (!link)
		return 0;
	for (int round = 0; round < MEASURE_ROUNDS; round++) {
		u64 start_us = clock_now_us();

		for (int i = 0; i < MEASURE_CALLS; i++)
			arch->specimen();
		best_us = MIN(best_us, clock_now_us() - start_us);
	}
	uprobe_detach(link);
	return 1000.0 * (double)best_us / MEASURE_CALLS;
}
