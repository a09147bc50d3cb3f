/* How the test clients reach a throwaway server, as root with no password. */
#ifndef TOOLS_LOGIN_H
#define TOOLS_LOGIN_H

#include <mysql.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* Arguments are NAME=VALUE. */
static inline const char *argument(char **argv, const char *name, const char *otherwise)
{
	for (; *argv; argv++) {
		if (!strncmp(*argv, name, strlen(name)) && (*argv)[strlen(name)] == '=')
			otherwise = *argv + strlen(name) + 1;
	}
	return otherwise;
}

static inline double number(char **argv, const char *name, double otherwise)
{
	const char *text = argument(argv, name, NULL);

	return text ? strtod(text, NULL) : otherwise;
}

static inline double now(void)
{
	struct timespec time = { 0 };

	clock_gettime(CLOCK_MONOTONIC, &time);
	return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static inline void sleep_until(double when)
{
	struct timespec time = { (time_t)when, (long)((when - (double)(time_t)when) * 1e9) };

	if (when > now())
		clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
}

static inline void __attribute__((noreturn)) die(const char *why)
{
	fprintf(stderr, "test client: %s\n", why);
	exit(1);
}

/* Takes socket=PATH, or port=N with host=ADDRESS; tls=1; compress=1. */
static inline MYSQL *login(char **argv)
{
	unsigned int port = (unsigned int)number(argv, "port", 0);
	my_bool tls = number(argv, "tls", 0) != 0;
	MYSQL *mysql = mysql_init(NULL);

	mysql_options(mysql, MYSQL_OPT_SSL_ENFORCE, &tls);
	mysql_options(mysql, MYSQL_SET_CHARSET_NAME, "utf8mb4");
	if (!mysql_real_connect(mysql, port ? argument(argv, "host", "127.0.0.1") : "localhost",
				"root", NULL, "shop", port, argument(argv, "socket", NULL),
				number(argv, "compress", 0) ? CLIENT_COMPRESS : 0))
		die(mysql_error(mysql));
	if (tls && !mysql_get_ssl_cipher(mysql))
		die("the server offers no TLS");
	return mysql;
}

#endif
