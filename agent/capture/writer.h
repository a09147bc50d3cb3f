/* Writes one capture file. */
#ifndef CAPTURE_WRITER_H
#define CAPTURE_WRITER_H

#include "event/event.h"

struct writer;

/* These return a negative errno and print nothing. The writer takes over @fd. */
int writer_open(int fd, struct writer **writer);
/* A chunk reaches the file at least twice a second of the stream's time. */
int writer_put(struct writer *writer, const struct ev_header *ev);
/* Of the file, in bytes. */
u64 writer_size(const struct writer *writer);
/* Writes the last chunk, closes the file and frees @writer. */
int writer_close(struct writer *writer);

#endif
