/* An index of a server's data files, which follows them as they are made, renamed and dropped. */
#ifndef TARGET_PROC_DATADIR_H
#define TARGET_PROC_DATADIR_H

#include "target/proc/datafile.h"
#include "target/proc/process.h"
#include "util/map.h"

struct datafile {
	u64 inode;
	char *path; /* below /proc/PID */
	char *name;
	enum space_kind kind;
	bool identified, tried;
	u32 space;
	u32 page_size;
};

/* The caller fills in the fields down to @ctx, and zeroes the rest. */
struct datadir {
	const struct process *process;
	const struct image *image; /* for its table of letters; may be NULL */
	u32 page_size;		   /* the server's in bytes, as the guess for files */
	/* Called when a file gets its id or another name, or is @dropped. */
	void (*changed)(void *ctx, const struct datafile *file, bool dropped);
	void *ctx;
	const u8 *letters;
	int notify_fd;
	struct map directories; /* paths by watch */
	struct map by_inode, by_path, by_space;
};

/* False if the directory is closed to us. */
bool datadir_open(struct datadir *datadir);
void datadir_close(struct datadir *datadir);
/* Takes in what has happened to the files since the last call. */
void datadir_refresh(struct datadir *datadir);
/* Adds the files that the server has open, wherever they lie. */
void datadir_add_open_files(struct datadir *datadir);
/*
 * Reads the ids of files that have none, until @until_us: each once, or with @again those whose
 * pages were not yet written, page @hint too. Returns whether it got through them all.
 */
bool datadir_identify(struct datadir *datadir, bool again, u32 hint, u64 until_us);
/* The identified data file that the server has, or had, open as @fd with this inode; or NULL. */
const struct datafile *datadir_resolve(struct datadir *datadir, u64 inode, u32 fd, u64 offset);
/* The file's length in pages now, or UNKNOWN32. */
u32 datadir_pages(const struct datadir *datadir, const struct datafile *file);

#endif
