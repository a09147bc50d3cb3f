/* Reads and writes oracleGeneral traces, to exchange accesses with libCacheSim. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "capture/format.h"
#include "capture/trace.h"
#include "util/log.h"
#include "util/mem.h"

/* Small enough to stay in the processor's cache between the read and its use. */
#define READ_RECORDS 4096

/* With no header of its own, a trace is told only from what it is not. */
static const char *trace_impostor(int fd)
{
	char head[12];

	if (pread(fd, head, sizeof(head), 0) != sizeof(head))
		return NULL;
	if (!memcmp(head, CAPTURE_MAGIC, sizeof(head)))
		return "an innoscope capture; leave out --trace-format";
	if (!memcmp(head, "\x28\xb5\x2f\xfd", 4) || !memcmp(head, "\x1f\x8b\x08", 3))
		return "compressed; unpack it, or pipe it into /dev/stdin";
	return NULL;
}

int trace_open(struct trace_reader *reader, int fd, const char *path)
{
	const char *impostor = trace_impostor(fd);
	struct stat st;

	*reader = (struct trace_reader){ .fd = fd, .path = path, .size = UNKNOWN64 };
	reader->records = mem_zalloc(READ_RECORDS * sizeof(*reader->records));
	if (impostor)
		return log_fail(-EINVAL, "%s is no oracleGeneral trace: it is %s", path, impostor);
	if (!fstat(fd, &st) && S_ISREG(st.st_mode))
		reader->size = st.st_size;
	if (reader->size != UNKNOWN64 && reader->size % sizeof(struct trace_record))
		return log_fail(
			-EINVAL,
			"%s is no oracleGeneral trace: its %llu bytes are no multiple of a record's %zu",
			path, reader->size, sizeof(struct trace_record));
	return 0;
}

static long trace_fill(struct trace_reader *reader, size_t records)
{
	size_t wanted = records * sizeof(*reader->records), len = 0;
	ssize_t got = 1;

	while (len < wanted &&
	       (got = read(reader->fd, (char *)reader->records + len, wanted - len)) > 0)
		len += got;
	if (got < 0)
		return log_fail(-errno, "cannot read %s: %s", reader->path, strerror(errno));
	reader->done += len;
	if (!reader->done || len % sizeof(*reader->records))
		return log_fail(-EINVAL, "%s is no oracleGeneral trace: it %s", reader->path,
				len ? "ends inside a record" : "is empty");
	return (long)(len / sizeof(*reader->records));
}

long trace_read(struct trace_reader *reader, struct access *accesses, size_t max)
{
	size_t count = 0;
	long got = 1;

	while (count < max && (got = trace_fill(reader, MIN(max - count, READ_RECORDS))) > 0) {
		for (long i = 0; i < got; i++)
			accesses[count++] =
				(struct access){ .page = reader->records[i].id,
						 .ms = reader->records[i].seconds * 1000 };
	}
	return got < 0 ? got : (long)count;
}

void trace_close(struct trace_reader *reader)
{
	close(reader->fd);
	free(reader->records);
}

int trace_add(struct trace_writer *writer, u32 seconds, u64 id, u32 size)
{
	size_t before;

	if (writer->count == TRACE_RECORDS_MAX)
		return log_fail(-E2BIG,
				"a trace holds at most %u accesses; narrow it with --from and --to",
				TRACE_RECORDS_MAX);
	before = (size_t)map_put(&writer->last, id, (void *)(writer->count + 1));
	if (before)
		writer->records[before - 1].next = (s64)writer->count;
	*mem_push(writer->records, writer->count) = (struct trace_record){ seconds, id, size, -1 };
	return 0;
}

void trace_write(const struct trace_writer *writer, FILE *out)
{
	fwrite(writer->records, sizeof(*writer->records), writer->count, out);
}

void trace_writer_free(struct trace_writer *writer)
{
	map_clear(&writer->last, NULL);
	free(writer->records);
}
