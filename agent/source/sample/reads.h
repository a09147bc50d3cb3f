/* Turns reads of files into reads of pages, for the kernel's hooks and the library alike. */
#ifndef SOURCE_SAMPLE_READS_H
#define SOURCE_SAMPLE_READS_H

#include "event/file_read.h"
#include "source/feed.h"

/* Powers of two, well above the threads that read at once and the reads that are in flight. */
#define READS_TRAILS	1024
#define READS_SUBMITTED 4096

/* Where a thread has been reading. */
struct trail {
	u64 page;
	u64 ts_us;
	u32 tid;
	u32 run; /* pages in a row that lay near each other */
};

/* It starts zeroed. */
struct reads {
	u64 pages, demanded; /* sent so far; the second without read-ahead */
	bool native;	     /* threads submit their own read-ahead, so none is inferred */
	/* Two for each thread and tablespace, by hash: its scan, and its last read elsewhere. */
	struct trail trails[READS_TRAILS][2];
	struct trail *followed;
	/* The server's counter of read-ahead, when it was read, and when it last rose. */
	u64 ahead, ahead_read_us, ahead_rose_us;
	/* The server's status of the pool's load, when it was read, and when it last showed one. */
	char load_status[80];
	u64 load_read_us, loaded_us;
	u64 submitted[READS_SUBMITTED];
	/* For each thread, by hash: its last synchronous read was of a page. */
	bool paging[READS_TRAILS];
};

/* Sends the pages that @read brings into the pool, if any. */
void reads_take(struct reads *reads, struct feed_host *host, const struct ev_file_read *read);
/* Sends how long a thread's last read took, if that was of a page. */
void reads_take_time(struct reads *reads, struct feed_host *host, const struct ev_read_time *time);
/* Each sample of the counters helps to tell read-ahead from the pool's load. */
void reads_take_counters(struct reads *reads, const struct ev_values *counters);
/* Keeps up with the server's loads of its pool. Call it at least once a second. */
void reads_watch_load(struct reads *reads, const struct feed_host *host);

#endif
