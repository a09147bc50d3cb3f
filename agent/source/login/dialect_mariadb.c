/* MariaDB's SQL for lock waits, which MySQL 5.7 understands too. */
#include "source/login/dialect.h"

const struct dialect dialect_mariadb = {
	.flavor = FLAVOR_MARIADB,
	.row_waits_sql =
		"SELECT DISTINCT b.trx_mysql_thread_id, r.trx_mysql_thread_id"
		" FROM information_schema.INNODB_LOCK_WAITS w"
		" JOIN information_schema.INNODB_TRX b ON b.trx_id = w.blocking_trx_id"
		" JOIN information_schema.INNODB_TRX r ON r.trx_id = w.requesting_trx_id" ROW_LIMIT,
};
