/* The terminal, through ncurses. Whatever text is drawn, it stays text and stays in its place. */
#ifndef VIEW_TOP_CANVAS_H
#define VIEW_TOP_CANVAS_H

#include <curses.h>

#include "util/base.h"

enum ink {
	INK_PLAIN,
	INK_BOLD,
	INK_DIM,
	INK_BAR, /* headers and the selected row */
	INK_GOOD,
	INK_WARN,
	INK_BAD,
	INK_TABLE, /* and one more for each table of a frame */
};

/* Says why it cannot. From then on, any exit restores the terminal. */
int canvas_open(void);
void canvas_close(void);
bool canvas_has_colour(void);
/* The first where the locale is UTF-8, else the second. */
const char *canvas_glyph(const char *unicode, const char *ascii);

/* Draws within @width columns, or to the edge for 0. Returns the column after the text. */
int canvas_text(int y, int x, int width, enum ink ink, const char *fmt, ...) PRINTF_LIKE(5, 6);
/* Paints the whole of line @y. */
void canvas_fill(int y, enum ink ink);
/* Wraps at spaces, and draws only the lines from @top up to @bottom. Returns the line after it. */
int canvas_paragraph(int y, int x, int top, int bottom, enum ink ink, const char *text);

#endif
