/* The login's option file. Connector/C passes over one that it cannot parse, and logs in as us. */
#ifndef SOURCE_LOGIN_OPTION_FILE_H
#define SOURCE_LOGIN_OPTION_FILE_H

#define OPTION_FILE_GROUP "innoscope"

/* Returns 0 if the file has something for the login, or says why not. */
int option_file_check(const char *path);

#endif
