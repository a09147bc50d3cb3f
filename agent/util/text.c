/* Decodes UTF-8, and replaces what is invalid or would drive a terminal. */
#include <string.h>

#include "util/mem.h"
#include "util/text.h"

/* The bytes of the UTF-8 sequence that @first leads, by RFC 3629; 0 for ASCII or a bad byte. */
static size_t text_width(u8 first)
{
	if (first < 0xc2 || first >= 0xf5)
		return 0;
	if (first < 0xe0)
		return 2;
	return first < 0xf0 ? 3 : 4;
}

size_t text_decode(const char *in, size_t len, u32 *code)
{
	static const u32 least[] = { 0, 0, 0x80, 0x800, 0x10000 };
	u8 first = (u8)in[0];
	size_t width = text_width(first);
	u32 value = first & (0x7f >> width);

	*code = first < 0x80 ? first : TEXT_REPLACEMENT;
	if (!width || width > len)
		return 1;
	for (size_t i = 1; i < width; i++) {
		if (((u8)in[i] & 0xc0) != 0x80)
			return 1;
		value = value << 6 | ((u8)in[i] & 0x3f);
	}
	if (value < least[width] || value > 0x10ffff || (value >= 0xd800 && value < 0xe000))
		return 1;
	*code = value;
	return width;
}

size_t text_valid_utf8(const char *in, size_t len, char *out, size_t size)
{
	size_t used = 0;

	for (size_t at = 0; at < len && in[at];) {
		u32 code;
		size_t step = text_decode(in + at, len - at, &code);
		size_t width = code == TEXT_REPLACEMENT ? 3 : step;

		if (used + width >= size)
			break;
		memcpy(out + used, code == TEXT_REPLACEMENT ? "\xef\xbf\xbd" : in + at, width);
		used += width;
		at += step;
	}
	out[used] = '\0';
	return used;
}

bool text_is_printable(u32 code)
{
	return code >= ' ' && !(code >= 0x7f && code < 0xa0) &&
	       !(code >= 0x2028 && code <= 0x202e) && !(code >= 0x2066 && code <= 0x2069);
}

char *text_printable(const char *in, size_t max)
{
	size_t len = strlen(in), at = 0, used = 0;
	char *out = mem_zalloc(len + sizeof("..."));

	for (size_t count = 0; at < len && count < max; count++) {
		u32 code;
		size_t step = text_decode(in + at, len - at, &code);

		if (text_is_printable(code) && (code != TEXT_REPLACEMENT || step > 1)) {
			memcpy(out + used, in + at, step);
			used += step;
		} else {
			out[used++] = code == '\n' || code == '\t' || code == '\r' ? ' ' : '?';
		}
		at += step;
	}
	if (at < len)
		memcpy(out + used, "...", sizeof("..."));
	return out;
}
