/* Holding on to a string that names_intern gave. tables.c keeps them. */
#ifndef ANALYSIS_STRINGS_H
#define ANALYSIS_STRINGS_H

/* One more hold on @text, which may be NULL. Only the analysis's thread may take one. */
const char *names_hold(const char *text);
/* Undoes one names_intern or names_hold, on any thread. @text may be NULL. */
void names_release(const char *text);

#endif
