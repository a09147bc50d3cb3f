/* A server's executable. Addresses here are the file's own; add the load bias for memory. */
#ifndef TARGET_IMAGE_IMAGE_H
#define TARGET_IMAGE_IMAGE_H

#include "bpf/probes.h"
#include "util/base.h"

struct image;

struct span {
	u64 start;
	u64 size;
};

/* These return a negative errno and print nothing. The image takes over @fd, not @data. */
int image_open(int fd, struct image **image);
int image_open_memory(void *data, size_t size, struct image **image);
/* Adds the symbols of the debug file with this build id, if @root_fd's tree has one. */
void image_load_debug(struct image *image, int root_fd);
/* Gives back the memory that reading it took. It stays usable. */
void image_rest(const struct image *image);
void image_close(struct image *image);

bool image_is_x86_64(const struct image *image);
const char *image_build_id(const struct image *image);
/* The richest symbol table found: ".symtab", "debug file" or ".dynsym". */
const char *image_symbol_source(const struct image *image);
u64 image_entry(const struct image *image);

/*
 * The symbol named @name in C, or in C++ whatever its arguments: "f" or "Class::f". LTO's
 * f.lto_priv.0 counts. Its size is 0 if there is none. A thread-local symbol starts at its offset
 * in the TLS block.
 */
struct span image_symbol(const struct image *image, const char *name);
/* The one whose mangled arguments include @argument, which proves its calling convention. */
struct span image_symbol_taking(const struct image *image, const char *name, const char *argument);
/* Where offset @tls_offset of the executable's TLS block lies, from the thread pointer. */
s64 image_tls_from_thread_pointer(const struct image *image, u64 tls_offset);

/* The file's bytes at @address, or NULL if it does not hold @len of them. */
const u8 *image_bytes(const struct image *image, u64 address, u64 len);
/* Negative if the file does not hold @address. */
s64 image_file_offset(const struct image *image, u64 address);
/* The nth loaded segment with exactly these of PF_W and PF_X, .bss included; empty at the end. */
struct span image_segment(const struct image *image, u32 flags, size_t n);

/* The first constant bytes after @after, or from the start for 0, that are these; or 0. */
u64 image_search(const struct image *image, u64 after, const void *bytes, size_t len);
bool image_has_text(const struct image *image, const char *text);

/* The function around @address by .eh_frame, which needs no symbols. */
struct span image_function_at(const struct image *image, u64 address);
/* How to find the caller's frame from code at @address. False if .eh_frame has no plain rule. */
bool image_frame_rule(struct image *image, u64 address, struct frame_rule *rule);

#endif
