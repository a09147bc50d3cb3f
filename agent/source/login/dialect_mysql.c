/* MySQL's SQL for lock waits, from 8.0 on. */
#include "source/login/dialect.h"

const struct dialect dialect_mysql = {
	.flavor = FLAVOR_MYSQL,
	.row_waits_sql =
		"SELECT DISTINCT b.PROCESSLIST_ID, r.PROCESSLIST_ID FROM performance_schema.data_lock_waits w"
		" JOIN performance_schema.threads b ON b.THREAD_ID = w.BLOCKING_THREAD_ID"
		" JOIN performance_schema.threads r ON r.THREAD_ID = w.REQUESTING_THREAD_ID" ROW_LIMIT,
};
