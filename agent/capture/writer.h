/* Writes one capture file. */
#ifndef CAPTURE_WRITER_H
#define CAPTURE_WRITER_H

#include "event/event.h"

struct writer;

/* These return a negative errno and print nothing. The writer takes over @fd. */
int writer_open(int fd, struct writer **writer);
/* @ev reaches the file within a second of the stream's time, unless it only marks time. */
int writer_put(struct writer *writer, const struct ev_header *ev);
/* Ends the chunk here. */
int writer_flush(struct writer *writer);
/* Of the file, in bytes. */
u64 writer_size(const struct writer *writer);
/* Writes the last chunk, closes the file and frees @writer. */
int writer_close(struct writer *writer);

#endif
