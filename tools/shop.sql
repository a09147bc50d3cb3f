-- The data of the tests and the demo: a hot table of 800 pages, and one of 14,000 that is three
-- and a half times a 64 MiB pool. The text is random, so that nothing compresses it away.
CREATE DATABASE shop;
USE shop;
CREATE TABLE digits (d INT PRIMARY KEY);
INSERT INTO digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9);
CREATE TABLE hot (id INT AUTO_INCREMENT PRIMARY KEY, n INT, touched INT DEFAULT 0, pad VARCHAR(1000))
	CHARACTER SET latin1 STATS_AUTO_RECALC = 0;
CREATE TABLE big LIKE hot;
INSERT INTO big (n, pad)
	SELECT a.d + b.d, TO_BASE64(RANDOM_BYTES(708))
	FROM digits a, digits b, digits c, digits d, digits e, digits f LIMIT 210000;
INSERT INTO hot SELECT * FROM big WHERE id <= 12000;
ANALYZE TABLE hot, big;
-- For clients in a network namespace of their own.
CREATE USER root@'10.%';
GRANT SELECT ON shop.* TO root@'10.%';
