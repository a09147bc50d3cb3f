/* InnoDB's data files: which table one holds, by its name, and which tablespace, by its pages. */
#ifndef TARGET_PROC_DATAFILE_H
#define TARGET_PROC_DATAFILE_H

#include "event/stream.h"
#include "target/image/image.h"

/* In bytes: a directory and a file, each of up to NAME_MAX. */
#define DATAFILE_NAME_MAX 512

/* The server's own table for the letters in file names, or NULL. */
const u8 *datafile_find_letters(const struct image *image);
/* Gives db.table for the file at @path, and its kind. False if it is no data file. */
bool datafile_name(const u8 *letters, const char *path, char name[DATAFILE_NAME_MAX],
		   enum space_kind *kind);
/*
 * Reads the tablespace id from the first pages or, since those may not be written yet, from page
 * @hint. @page_size comes in as a guess, in bytes. False if none of them is there.
 */
bool datafile_identify(int fd, u32 hint, u32 *space, u32 *page_size);
/* The same for a later file of a tablespace, whose pages are numbered from @first_page on. */
bool datafile_identify_later(int fd, u32 hint, u32 page_size, u32 *space, u32 *first_page);

#endif
