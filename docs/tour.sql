-- A tour of Tuff. It makes its own data in a temporary database, and takes a few seconds:
--
--     cargo run --release -- docs/tour.sql

.print
.print 1. Everything below runs inside this much memory: cached pages, hash tables, sort buffers and all.
SET memory_limit = '8MiB';
SHOW memory_limit;

.print
.print 2. Two tables, each several times that size. Statistics are gathered while they load.
CREATE TABLE customer AS
SELECT id,
       'customer-' || id || '@' || substr(md5(CAST(id AS TEXT)), 1, 12) || '.example' AS email,
       CASE id % 7 WHEN 0 THEN 'north' WHEN 1 THEN 'east' WHEN 2 THEN 'west' ELSE 'south' END AS region
FROM generate_series(1, 400000) AS series(id);

CREATE TABLE sale AS
SELECT id,
       1 + CAST(id AS BIGINT) * 7919 % 400000 AS customer_id,
       DATE '2024-01-01' + CAST(id % 366 AS INTEGER) AS day,
       CAST(0.01 * (CAST(id AS BIGINT) * 104729 % 49999) AS DECIMAL(7, 2)) AS total
FROM generate_series(1, 1200000) AS series(id);

.print
.print 3. The best customers. Neither the join nor its 400,000 groups fit, so both spill to disk.
CREATE VIEW spending AS
SELECT email, region, count(*) AS sales, sum(total) AS spent
FROM sale JOIN customer ON customer.id = sale.customer_id
GROUP BY email, region;

SELECT * FROM spending ORDER BY spent DESC, email LIMIT 5;

.print
.print 4. The plan, with the rows and spilled pages that were forecast beside those that were counted.
EXPLAIN ANALYZE SELECT * FROM spending ORDER BY spent DESC, email LIMIT 5;

.print
.print 5. What every other algorithm would have cost.
EXPLAIN (ALTERNATIVES)
SELECT max(email), sum(total) FROM sale JOIN customer ON customer.id = sale.customer_id WHERE total > 1;

.print
.print 6. Any of them can be forced. The answer is the same.
SET join_algorithm = 'sort_merge';
SELECT * FROM spending ORDER BY spent DESC, email LIMIT 1;
RESET join_algorithm;

.print
.print 7. The SQL is PostgreSQL's, with its exact decimals, windows and transactions.
SELECT extract(quarter FROM day) AS quarter,
       sum(total) AS revenue,
       sum(sum(total)) OVER (ORDER BY extract(quarter FROM day)) AS so_far
FROM sale
GROUP BY quarter
ORDER BY quarter;

BEGIN;
DELETE FROM customer WHERE region = 'north';
ROLLBACK;
SELECT region, count(*) AS customers FROM customer GROUP BY ALL ORDER BY ALL;

.print
.print Files are tables too. Try:  tuff -c "SELECT * FROM 'your file.csv' LIMIT 10"
