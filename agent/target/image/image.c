#include <dwarf.h>
#include <elfutils/libdw.h>
#include <errno.h>
#include <gelf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "target/image/image.h"
#include "util/file.h"
#include "util/mem.h"

#define SEGMENTS_MAX 64
#define BUILD_ID_MAX 32

/* The only .eh_frame_hdr that linkers write: version 1, with 32-bit entries relative to itself. */
#define FRAME_HEADER_SIZE 12
static const u8 frame_header_start[] = { 1, 0x1b, 0x03, 0x3b };

struct symbol_table {
	Elf_Data *symbols;
	Elf_Data *names;
};

/* In the order of search. */
enum {
	TABLE_SYMTAB,
	TABLE_DEBUG,
	TABLE_DYNSYM,
	TABLE_COUNT
};

struct image {
	int fd, debug_fd;
	Elf *elf, *debug;
	Dwarf_CFI *frames;
	const u8 *data;
	size_t size;
	GElf_Ehdr header;
	GElf_Phdr segments[SEGMENTS_MAX];
	size_t segment_count;
	struct symbol_table tables[TABLE_COUNT];
	u64 frame_header;
	size_t function_count;
	char build_id[2 * BUILD_ID_MAX + 1];
};

static Elf_Scn *section_next(Elf *elf, Elf_Scn *section, u32 type, GElf_Shdr *header)
{
	while ((section = elf_nextscn(elf, section))) {
		if (gelf_getshdr(section, header) && header->sh_type == type)
			break;
	}
	return section;
}

static struct symbol_table table_find(Elf *elf, u32 type)
{
	GElf_Shdr header;
	Elf_Scn *section = section_next(elf, NULL, type, &header);
	Elf_Data *symbols, *names;

	if (!section)
		return (struct symbol_table){ 0 };
	symbols = elf_getdata(section, NULL);
	names = elf_getdata(elf_getscn(elf, header.sh_link), NULL);
	if (!symbols || !names || !names->d_buf || !names->d_size ||
	    ((const char *)names->d_buf)[names->d_size - 1])
		return (struct symbol_table){ 0 };
	return (struct symbol_table){ symbols, names };
}

static void build_id_read(Elf *elf, char hex[2 * BUILD_ID_MAX + 1])
{
	Elf_Scn *section = NULL;
	GElf_Shdr header;

	while ((section = section_next(elf, section, SHT_NOTE, &header))) {
		Elf_Data *data = elf_getdata(section, NULL);
		size_t at = 0, name, desc;
		GElf_Nhdr note;

		while (data && (at = gelf_getnote(data, at, &note, &name, &desc))) {
			if (note.n_type != NT_GNU_BUILD_ID || note.n_descsz > BUILD_ID_MAX)
				continue;
			for (size_t i = 0; i < note.n_descsz; i++)
				snprintf(hex + 2 * i, 3, "%02x",
					 ((const u8 *)data->d_buf)[desc + i]);
			return;
		}
	}
}

static const GElf_Phdr *segment_find(const struct image *image, u32 type)
{
	for (size_t i = 0; i < image->segment_count; i++) {
		if (image->segments[i].p_type == type)
			return &image->segments[i];
	}
	return NULL;
}

/* The signed 32-bit word at @address, or 0. */
static s64 word_at(const struct image *image, u64 address)
{
	const u8 *bytes = image_bytes(image, address, sizeof(s32));
	s32 word = 0;

	if (bytes)
		memcpy(&word, bytes, sizeof(word));
	return word;
}

static void functions_find(struct image *image)
{
	const GElf_Phdr *segment = segment_find(image, PT_GNU_EH_FRAME);
	const u8 *header = segment ? image_bytes(image, segment->p_vaddr, FRAME_HEADER_SIZE) : NULL;
	u64 count;

	if (!header || memcmp(header, frame_header_start, sizeof(frame_header_start)) != 0)
		return;
	count = (u32)word_at(image, segment->p_vaddr + 8);
	if (!image_bytes(image, segment->p_vaddr, FRAME_HEADER_SIZE + 8 * count))
		return;
	image->frame_header = segment->p_vaddr;
	image->function_count = count;
}

static int image_load(Elf *elf, int fd, struct image **out)
{
	struct image *image = mem_zalloc(sizeof(*image));

	image->fd = fd;
	image->debug_fd = -1;
	image->elf = elf;
	if (!elf || gelf_getclass(elf) != ELFCLASS64 || !gelf_getehdr(elf, &image->header) ||
	    elf_getphdrnum(elf, &image->segment_count) || image->segment_count > SEGMENTS_MAX)
		goto fail;
	image->data = (const u8 *)elf_rawfile(elf, &image->size);
	if (!image->data)
		goto fail;
	for (size_t i = 0; i < image->segment_count; i++) {
		if (!gelf_getphdr(elf, (int)i, &image->segments[i]))
			goto fail;
	}
	image->tables[TABLE_SYMTAB] = table_find(elf, SHT_SYMTAB);
	image->tables[TABLE_DYNSYM] = table_find(elf, SHT_DYNSYM);
	build_id_read(elf, image->build_id);
	functions_find(image);
	*out = image;
	return 0;
fail:
	image_close(image);
	return -ENOEXEC;
}

int image_open(int fd, struct image **image)
{
	elf_version(EV_CURRENT);
	return image_load(elf_begin(fd, ELF_C_READ_MMAP, NULL), fd, image);
}

int image_open_memory(void *data, size_t size, struct image **image)
{
	elf_version(EV_CURRENT);
	return image_load(elf_memory(data, size), -1, image);
}

void image_load_debug(struct image *image, int root_fd)
{
	char path[128], build_id[sizeof(image->build_id)] = "";
	Elf *debug;
	int fd;

	if (!image->build_id[0] || image->debug || image->tables[TABLE_SYMTAB].symbols)
		return;
	snprintf(path, sizeof(path), "usr/lib/debug/.build-id/%.2s/%s.debug", image->build_id,
		 image->build_id + 2);
	fd = file_open_regular(root_fd, path);
	if (fd < 0)
		return;
	debug = elf_begin(fd, ELF_C_READ_MMAP, NULL);
	if (debug)
		build_id_read(debug, build_id);
	if (strcmp(build_id, image->build_id) != 0) {
		elf_end(debug);
		close(fd);
		return;
	}
	image->debug = debug;
	image->debug_fd = fd;
	image->tables[TABLE_DEBUG] = table_find(debug, SHT_SYMTAB);
}

void image_rest(const struct image *image)
{
	if (image && image->fd >= 0)
		madvise((void *)image->data, image->size, MADV_DONTNEED);
}

void image_close(struct image *image)
{
	if (!image)
		return;
	if (image->frames)
		dwarf_cfi_end(image->frames);
	elf_end(image->debug);
	elf_end(image->elf);
	if (image->debug_fd >= 0)
		close(image->debug_fd);
	if (image->fd >= 0)
		close(image->fd);
	free(image);
}

bool image_is_x86_64(const struct image *image)
{
	return image->header.e_machine == EM_X86_64;
}

const char *image_build_id(const struct image *image)
{
	return image->build_id;
}

const char *image_symbol_source(const struct image *image)
{
	if (image->tables[TABLE_SYMTAB].symbols)
		return ".symtab";
	return image->tables[TABLE_DEBUG].symbols ? "debug file" : ".dynsym";
}

u64 image_entry(const struct image *image)
{
	return image->header.e_entry;
}

/* "f" becomes "1f", and "Class::f" becomes "5Class1f". */
static void name_mangle(const char *name, char *out, size_t size)
{
	const char *scope = strstr(name, "::");

	if (scope)
		snprintf(out, size, "%d%.*s%zu%s", (int)(scope - name), (int)(scope - name), name,
			 strlen(scope + 2), scope + 2);
	else
		snprintf(out, size, "%zu%s", strlen(name), name);
}

static bool name_matches(const char *symbol, const char *name, const char *mangled)
{
	const char *rest;

	if (symbol[0] == '_' && symbol[1] == 'Z' && (name[0] != '_' || name[1] != 'Z')) {
		bool nested = symbol[2] == 'N';

		rest = symbol + 2 + nested;
		rest += *rest == 'L' || *rest == 'K';
		if (*rest != *mangled || strncmp(rest, mangled, strlen(mangled)) != 0)
			return false;
		rest += strlen(mangled);
		if (nested && *rest != 'E')
			return false;
	} else {
		if (*symbol != *name || strncmp(symbol, name, strlen(name)) != 0)
			return false;
		rest = symbol + strlen(name);
		if (*rest && *rest != '.' && *rest != '@')
			return false;
	}
	/* These clones are fragments, or take other arguments than the function does. */
	return !strstr(rest, ".cold") && !strstr(rest, ".part") && !strstr(rest, ".isra") &&
	       !strstr(rest, ".constprop");
}

static struct span table_search(const struct symbol_table *table, const char *name,
				const char *argument)
{
	char mangled[256];
	GElf_Sym symbol;

	name_mangle(name, mangled, sizeof(mangled));
	for (int i = 0; table->symbols && gelf_getsym(table->symbols, i, &symbol); i++) {
		const char *text = table->names->d_buf;

		if (symbol.st_shndx != SHN_UNDEF && symbol.st_name < table->names->d_size &&
		    name_matches(text + symbol.st_name, name, mangled) &&
		    strstr(text + symbol.st_name, argument))
			return (struct span){ symbol.st_value, symbol.st_size };
	}
	return (struct span){ 0 };
}

struct span image_symbol_taking(const struct image *image, const char *name, const char *argument)
{
	struct span found = { 0 };

	for (size_t i = 0; i < TABLE_COUNT && !found.size; i++)
		found = table_search(&image->tables[i], name, argument);
	return found;
}

struct span image_symbol(const struct image *image, const char *name)
{
	return image_symbol_taking(image, name, "");
}

s64 image_tls_from_thread_pointer(const struct image *image, u64 tls_offset)
{
	const GElf_Phdr *tls = segment_find(image, PT_TLS);
	u64 align;

	if (!tls)
		return 0;
	/* On x86-64 the executable's block ends at the thread pointer, padded to its alignment. */
	align = MAX(tls->p_align, 1);
	return (s64)(tls_offset - tls->p_memsz - ((-tls->p_vaddr - tls->p_memsz) & (align - 1)));
}

static s64 range_offset(const struct image *image, u64 address, u64 len)
{
	for (size_t i = 0; i < image->segment_count; i++) {
		const GElf_Phdr *segment = &image->segments[i];
		u64 skip = address - segment->p_vaddr;

		if (segment->p_type == PT_LOAD && segment->p_offset <= image->size &&
		    segment->p_filesz <= image->size - segment->p_offset &&
		    skip < segment->p_filesz && len <= segment->p_filesz - skip)
			return (s64)(segment->p_offset + skip);
	}
	return -ERANGE;
}

const u8 *image_bytes(const struct image *image, u64 address, u64 len)
{
	s64 offset = range_offset(image, address, len);

	return offset < 0 ? NULL : image->data + offset;
}

s64 image_file_offset(const struct image *image, u64 address)
{
	return range_offset(image, address, 1);
}

struct span image_segment(const struct image *image, u32 flags, size_t n)
{
	for (size_t i = 0; i < image->segment_count; i++) {
		const GElf_Phdr *segment = &image->segments[i];

		if (segment->p_type == PT_LOAD && (segment->p_flags & (PF_W | PF_X)) == flags &&
		    !n--)
			return (struct span){ segment->p_vaddr, segment->p_memsz };
	}
	return (struct span){ 0 };
}

u64 image_search(const struct image *image, u64 after, const void *bytes, size_t len)
{
	for (size_t i = 0; i < image->segment_count; i++) {
		const GElf_Phdr *segment = &image->segments[i];
		u64 start = MAX(segment->p_vaddr, after + 1);
		u64 size = segment->p_vaddr + segment->p_filesz - start;
		const u8 *data = image_bytes(image, start, size), *found;

		if (segment->p_type == PT_LOAD && !(segment->p_flags & PF_W) && data &&
		    (found = memmem(data, size, bytes, len)))
			return start + (found - data);
	}
	return 0;
}

bool image_has_text(const struct image *image, const char *text)
{
	return image_search(image, 0, text, strlen(text));
}

/* Column 0 of the table is a function's start, and column 1 its frame description. */
static u64 function_entry(const struct image *image, size_t n, size_t column)
{
	return image->frame_header +
	       word_at(image, image->frame_header + FRAME_HEADER_SIZE + 8 * n + 4 * column);
}

static struct span image_function(const struct image *image, size_t n)
{
	u64 start, range;

	if (n >= image->function_count)
		return (struct span){ 0 };
	start = function_entry(image, n, 0);
	range = function_entry(image, n, 1) + 8;
	/* The description must name the same start, which proves the encoding of its size. */
	if (range + word_at(image, range) != start)
		return (struct span){ 0 };
	return (struct span){ start, (u32)word_at(image, range + 4) };
}

struct span image_function_at(const struct image *image, u64 address)
{
	size_t low = 0, high = image->function_count;
	struct span function;

	while (high - low > 1) {
		size_t middle = low + (high - low) / 2;

		if (function_entry(image, middle, 0) <= address)
			low = middle;
		else
			high = middle;
	}
	function = image_function(image, low);
	return address - function.start < function.size ? function : (struct span){ 0 };
}

#define DWARF_RBP 6
#define DWARF_RSP 7

bool image_frame_rule(struct image *image, u64 address, struct frame_rule *rule)
{
	Dwarf_Op room[3], *ops;
	Dwarf_Frame *frame;
	bool plain;
	size_t count;

	if (!image->frames)
		image->frames = dwarf_getcfi_elf(image->elf);
	if (!image->frames || dwarf_cfi_addrframe(image->frames, address, &frame))
		return false;
	plain = !dwarf_frame_cfa(frame, &ops, &count) && count == 1 && ops->atom == DW_OP_bregx &&
		(ops->number == DWARF_RBP || ops->number == DWARF_RSP);
	if (plain) {
		*rule = (struct frame_rule){ .from_rbp = ops->number == DWARF_RBP,
					     .size = (s32)ops->number2 };
		if (!dwarf_frame_register(frame, DWARF_RBP, room, &ops, &count) && count == 2 &&
		    ops[1].atom == DW_OP_plus_uconst)
			rule->saved_rbp = (s32)ops[1].number;
	}
	free(frame);
	return plain;
}
