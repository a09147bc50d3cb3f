/* Decodes the names of data files, and the headers of their pages. */
#include <endian.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "target/proc/datafile.h"

/* Offsets in a page, which no release can move. */
#define PAGE_NUMBER_AT 4
#define PAGE_TYPE_AT   24
#define PAGE_SPACE_AT  34
#define SPACE_ID_AT    38
#define SPACE_FLAGS_AT 54

/* A tablespace's flags give its page size as a shift of 512 bytes, or 0 for the default. */
#define PAGE_SIZE_DEFAULT 16384
/* MariaDB's newer format, which keeps that shift in the lowest bits. */
#define FLAG_FULL_CRC32 0x10

/* "@0G" is letter (0 * 80 + 23), an A with a grave accent, and "@0g" is its small form. */
#define LETTERS		      5994
#define LETTERS_ROW	      80
#define LETTER(first, second) (((first) - '0') * LETTERS_ROW + (second) - '0')

static u32 letter_at(const u8 *letters, int index)
{
	return index >= 0 && index < LETTERS
		       ? letters[2 * (size_t)index] | letters[2 * (size_t)index + 1] << 8
		       : 0;
}

const u8 *datafile_find_letters(const struct image *image)
{
	static const u16 start[] = { 0, 0xc0, 0xc1, 0xc2, 0xc3 };

	for (u64 at = 0; image && (at = image_search(image, at, start, sizeof(start)));) {
		const u8 *letters = image_bytes(image, at - sizeof(u16) * LETTER('0', 'F'),
						sizeof(u16) * LETTERS);

		if (letters && letter_at(letters, LETTER('0', 'g')) == 0xe0)
			return letters;
	}
	return NULL;
}

/* Takes "@0G" or "@00c0" off @in, and returns its length or 0. */
static size_t name_take_code(const u8 *letters, const char *in, size_t len, u32 *code)
{
	char hex[5] = "";

	*code = letters && len >= 3 && in[2] >= '0' ? letter_at(letters, LETTER(in[1], in[2])) : 0;
	if (*code)
		return 3;
	if (len < 5 || strspn(in + 1, "0123456789abcdef") < 4)
		return 0;
	*code = strtoul(memcpy(hex, in + 1, 4), NULL, 16);
	return *code ? 5 : 0;
}

/* Writes @code, which has at most 16 bits, and returns where it ends. */
static char *utf8_put(char *out, u32 code)
{
	if (code < 0x80) {
		*out++ = (char)code;
		return out;
	}
	if (code < 0x800) {
		*out++ = (char)(0xc0 | code >> 6);
	} else {
		*out++ = (char)(0xe0 | code >> 12);
		*out++ = (char)(0x80 | (code >> 6 & 0x3f));
	}
	*out++ = (char)(0x80 | (code & 0x3f));
	return out;
}

/* Decoding never makes a name longer. */
static char *name_decode(const u8 *letters, const char *in, size_t len, char *out)
{
	for (size_t at = 0, step; at < len; at += step) {
		u32 code;

		step = in[at] == '@' ? name_take_code(letters, in + at, len - at, &code) : 0;
		if (!step) {
			*out++ = in[at];
			step = 1;
		} else {
			out = utf8_put(out, code);
		}
	}
	*out = '\0';
	return out;
}

static bool ends_with(const char *text, const char *end)
{
	return strlen(text) > strlen(end) && !strcmp(text + strlen(text) - strlen(end), end);
}

bool datafile_name(const u8 *letters, const char *path, char name[DATAFILE_NAME_MAX],
		   enum space_kind *kind)
{
	const char *file = basename(path), *directory = file - (file > path), *partition;
	size_t len = strlen(file) - strlen(".ibd");

	if (!ends_with(file, ".ibd")) {
		if (!strncmp(file, "ibdata", 6))
			*kind = SPACE_SYSTEM;
		else if (!strncmp(file, "ibtmp", 5) || ends_with(file, ".ibt"))
			*kind = SPACE_TEMPORARY;
		else if ((!strncmp(file, "undo", 4) && !strchr(file, '.')) ||
			 ends_with(file, ".ibu"))
			*kind = SPACE_UNDO;
		else
			return false;
		name[0] = '\0';
		return true;
	}
	while (directory > path && directory[-1] != '/')
		directory--;
	if (strlen(directory) >= DATAFILE_NAME_MAX)
		return false;
	*kind = directory == file ? SPACE_SHARED : SPACE_TABLE;
	if (directory != file) {
		name = name_decode(letters, directory, file - 1 - directory, name);
		*name++ = '.';
	}
	partition = strcasestr(file, "#p#");
	name_decode(letters, file, partition ? (size_t)(partition - file) : len, name);
	return true;
}

static u32 page_word(const u8 *page, size_t at)
{
	u32 word;

	memcpy(&word, page + at, sizeof(word));
	return be32toh(word);
}

static u32 flags_page_size(u32 flags)
{
	u32 compressed = flags >> 1 & 0xf, plain = flags >> 6 & 0xf;

	if (flags & FLAG_FULL_CRC32)
		return 512U << (flags & 0xf);
	if (compressed)
		return 512U << compressed;
	return plain ? 512U << plain : PAGE_SIZE_DEFAULT;
}

/* MySQL makes a file with a first page that has the id twice, and no type yet. */
static bool page_is_written(const u8 *page)
{
	return page_word(page, PAGE_TYPE_AT) >> 16 ||
	       (page_word(page, SPACE_ID_AT) &&
		page_word(page, SPACE_ID_AT) == page_word(page, PAGE_SPACE_AT));
}

bool datafile_identify(int fd, u32 hint, u32 *space, u32 *page_size)
{
	const u32 numbers[] = { 0, 3, 4, hint };
	u8 page[SPACE_FLAGS_AT + sizeof(u32)];

	/* The server bypasses the page cache, and we should not fill it. */
	posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++) {
		if (pread(fd, page, sizeof(page), (off_t)numbers[i] * *page_size) != sizeof(page) ||
		    page_word(page, PAGE_NUMBER_AT) != numbers[i] || !page_is_written(page))
			continue;
		*space = page_word(page, PAGE_SPACE_AT);
		if (!numbers[i])
			*page_size = flags_page_size(page_word(page, SPACE_FLAGS_AT));
		return true;
	}
	return false;
}

bool datafile_identify_later(int fd, u32 hint, u32 page_size, u32 *space, u32 *first_page)
{
	const u32 numbers[] = { 0, hint };
	u8 page[SPACE_FLAGS_AT + sizeof(u32)];

	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++) {
		if (pread(fd, page, sizeof(page), (off_t)numbers[i] * page_size) != sizeof(page) ||
		    page_word(page, PAGE_NUMBER_AT) <= numbers[i] || !page_is_written(page))
			continue;
		*space = page_word(page, PAGE_SPACE_AT);
		*first_page = page_word(page, PAGE_NUMBER_AT) - numbers[i];
		return true;
	}
	return false;
}
