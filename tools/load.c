/*
 * A seeded workload on one connection, so that two runs make the same accesses.
 *
 *   load socket=PATH [table=hot] [rows=12000] [kind=point|range|mix|full|stream] [skew=POWER]
 *        (seconds=N | queries=N) [rate=QUERIES_PER_SECOND] [seed=N] [reconnect=EVERY]
 *
 * A row's rank is rows * u^skew for a uniform u, and ranks are dealt out to ids in runs of a page.
 * It prints how many queries it ran and a sum over their results. SIGTERM ends it early.
 */
#include <math.h>
#include <signal.h>

#include "tools/login.h"

#define RUN_ROWS 15
/* A prime, so that stepping by it reaches every run. */
#define RUN_STEP 7919

static volatile sig_atomic_t stopping;

static void stop(int signal)
{
	stopping = signal;
}

static long pick_id(long rows, double skew)
{
	long rank = (long)((double)rows * pow(drand48(), skew)),
	     runs = (rows + RUN_ROWS - 1) / RUN_ROWS;

	return (rank / RUN_ROWS * RUN_STEP % runs * RUN_ROWS + rank % RUN_ROWS) % rows + 1;
}

static void write_query(char *sql, size_t size, const char *kind, const char *table, long id)
{
	if (!strcmp(kind, "range"))
		snprintf(sql, size, "SELECT SUM(n) FROM %s WHERE id BETWEEN %ld AND %ld", table, id,
			 id + 99);
	else if (!strcmp(kind, "full"))
		snprintf(sql, size, "SELECT SUM(n) FROM %s", table);
	else if (!strcmp(kind, "stream"))
		snprintf(sql, size, "SELECT * FROM %s", table);
	else if (!strcmp(kind, "mix") && drand48() < 0.2)
		snprintf(sql, size, "UPDATE %s SET touched = touched + 1 WHERE id = %ld", table,
			 id);
	else
		snprintf(sql, size, "SELECT n FROM %s WHERE id = %ld", table, id);
}

int main(int argc, char **argv)
{
	double seconds = number(argv, "seconds", 1e9), rate = number(argv, "rate", 0),
	       skew = number(argv, "skew", 1), start;
	long queries = (long)number(argv, "queries", 1e15),
	     rows = (long)number(argv, "rows", 12000);
	long reconnect = (long)number(argv, "reconnect", 0), done = 0, sum = 0;
	const char *kind = argument(argv, "kind", "point"), *table = argument(argv, "table", "hot");
	MYSQL *mysql;

	if (argc < 2)
		die("see the top of tools/load.c");
	signal(SIGTERM, stop);
	srand48((long)number(argv, "seed", 1));
	mysql = login(argv);
	for (start = now(); done < queries && now() - start < seconds && !stopping; done++) {
		MYSQL_RES *result;
		MYSQL_ROW row;
		char sql[256];

		if (rate)
			sleep_until(start + (double)done / rate);
		if (reconnect && done % reconnect == reconnect - 1) {
			mysql_close(mysql);
			mysql = login(argv);
		}
		write_query(sql, sizeof(sql), kind, table, pick_id(rows, skew));
		if (mysql_query(mysql, sql))
			die(mysql_error(mysql));
		result = mysql_use_result(mysql);
		while (result && (row = mysql_fetch_row(result)))
			sum += row[0] ? strtol(row[0], NULL, 10) : 0;
		mysql_free_result(result);
	}
	printf("{\"id\": %lu, \"queries\": %ld, \"sum\": %ld, \"ms\": %.0f}\n",
	       mysql_thread_id(mysql), done, sum, 1000 * (now() - start));
	mysql_close(mysql);
	return 0;
}
