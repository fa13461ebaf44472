-- What made v1.tuff, with Tuff 0.1: tuff --threads 1 v1.tuff v1.sql
-- It is the record of what the file holds. The file is never made again.

-- Every type at its edges: twenty times in a row group, and once in the heap, with an index on each column.
CREATE TABLE kinds (
    id integer, flag boolean, small smallint, medium integer, big bigint, single real, twice double precision,
    narrow numeric(18, 2), wide numeric(38, 10), words text, bytes bytea,
    day date, clock time, moment timestamp, instant timestamptz, span interval, label uuid
);
INSERT INTO kinds VALUES
    (0, false, -32768, -2147483648, -9223372036854775808, '-Infinity', '-1.7976931348623157e308',
     '-9999999999999999.99', '-9999999999999999999999999999.9999999999', '', '\x',
     '4714-11-24 BC', '00:00', '4714-11-24 00:00 BC', '0001-01-01 00:00+00',
     '-2147483648 months -2147483648 days -9223372036854775807 microseconds', '00000000-0000-0000-0000-000000000000'),
    (1, true, 32767, 2147483647, 9223372036854775807, '3.4028235e38', 'Infinity',
     '9999999999999999.99', '9999999999999999999999999999.9999999999', 'naïve 表 🪨', '\xffff',
     '5874897-12-31', '24:00', '9999-12-31 23:59:59.999999', '9999-12-31 23:59:59.999999+00',
     '2147483647 months 2147483647 days 9223372036854775807 microseconds', 'ffffffff-ffff-ffff-ffff-ffffffffffff'),
    (2, false, 0, 0, 0, '-0', '-0', 0, 0, 'more than sixteen bytes: a', '\x00',
     '1970-01-01', '00:00:00.000001', '1970-01-01 00:00', '1970-01-01 01:00+01',
     '0', '80000000-0000-0000-0000-000000000000'),
    (3, true, -1, -1, -1, 'NaN', 'NaN', '-0.01', '-0.0000000001', 'more than sixteen bytes: b', '\x00ff00',
     '1969-12-31', '23:59:59.999999', '1969-12-31 23:59:59.999999', '1969-12-31 23:59:59.999999+00',
     '-1 month 2 days -3 microseconds', '7fffffff-ffff-ffff-ffff-ffffffffffff'),
    (4, true, 256, 65536, 4294967296, '0.1', '5e-324', '12.5', '12.5', 'it''s', '\x0102',
     '2000-01-01', '12:00', '2000-01-01 00:00', '2000-01-01 00:00-02',
     '1 year 2 days 3 seconds', '00010203-0405-0607-0809-0a0b0c0d0e0f'),
    (5, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO kinds SELECT kinds.* REPLACE (id + 6 * n AS id) FROM kinds, generate_series(1, 19) AS t(n) ORDER BY id;
VACUUM kinds;
INSERT INTO kinds SELECT * REPLACE (id + 120 AS id) FROM kinds WHERE id < 6 ORDER BY id;
CREATE INDEX kinds_flag ON kinds (flag);
CREATE INDEX kinds_small ON kinds (small);
CREATE INDEX kinds_medium ON kinds (medium);
CREATE INDEX kinds_big ON kinds (big);
CREATE INDEX kinds_single ON kinds (single);
CREATE INDEX kinds_twice ON kinds (twice);
CREATE INDEX kinds_narrow ON kinds (narrow);
CREATE INDEX kinds_wide ON kinds (wide);
CREATE INDEX kinds_words ON kinds (words);
CREATE INDEX kinds_bytes ON kinds (bytes);
CREATE INDEX kinds_day ON kinds (day);
CREATE INDEX kinds_clock ON kinds (clock);
CREATE INDEX kinds_moment ON kinds (moment);
CREATE INDEX kinds_instant ON kinds (instant);
CREATE INDEX kinds_span ON kinds (span);
CREATE INDEX kinds_label ON kinds (label);

-- Each encoding of numbers and each layout of codes, in enough rows to have a stored sample.
CREATE TABLE numbers (
    id integer, band integer, dropped text, near integer, holes integer, nothing integer,
    wide numeric(38, 0), quarters double precision, thirds double precision
);
CREATE VIEW number AS
SELECT n, n / 1000 AS band, n + n % 3 AS near, nullif(n * 7 % 5, 0) * -10 AS holes, NULL::integer AS nothing,
    n / 500 AS wide, n % 8 / 4::float8 AS quarters, n / 500 / 3::float8 AS thirds
FROM generate_series(0, 54009) AS t(n);
INSERT INTO numbers SELECT n, band, 'gone', near, holes, nothing, wide, quarters, thirds FROM number WHERE n < 8400;
INSERT INTO numbers SELECT n, band, 'gone', near, holes, nothing, wide, quarters, thirds FROM number
WHERE n BETWEEN 8400 AND 10499;
-- The first row group and these rows of the heap have the dropped column, and lack the added one.
INSERT INTO numbers SELECT n, band, 'gone', near, holes, nothing, wide, quarters, thirds FROM number
WHERE n BETWEEN 10500 AND 10509;
ALTER TABLE numbers DROP COLUMN dropped, ADD COLUMN added text DEFAULT 'old';
-- The first row group gets three pieces of deletions. The second is replaced by one whose row ids have gaps.
DELETE FROM numbers WHERE id % 100 = 7 OR (id BETWEEN 8400 AND 10499 AND id % 10 <> 0);
-- Each band chains. The hashes of 0 and 54 agree in eight bits, so parting them takes a directory of two levels.
CREATE INDEX numbers_band ON numbers USING hash (band);
INSERT INTO numbers SELECT *, 'new' FROM number WHERE n >= 54000;
DROP VIEW number;

-- Each encoding of strings, long values in a row group and in the heap, and keys that are cut, in three levels.
CREATE TABLE strings (id integer, plain text, compressed text, repeated text, long text UNIQUE);
CREATE VIEW string AS
SELECT n, 'p' || nullif(n, 3) AS plain, repeat('tuff ', 20) || chr(256 + nullif(n, 4) * 97) AS compressed,
    repeat('ash ', 100) || n % 25 AS repeated, repeat('long ', CASE WHEN n % 100 = 1 THEN 2000 ELSE 90 END) || n AS long
FROM generate_series(0, 101) AS t(n);
INSERT INTO strings SELECT * FROM string WHERE n < 100;
INSERT INTO strings SELECT * FROM string WHERE n >= 100;
DROP VIEW string;

-- Each constraint and kind of index. Some names are words that a later parser might wish to reserve.
CREATE TABLE orders (
    id integer PRIMARY KEY,
    position integer NOT NULL DEFAULT -(6 * 7),
    key varchar(6) DEFAULT upper('k') || '''',
    value numeric(7, 2) DEFAULT 1.5 CHECK (value BETWEEN 0 AND 1000),
    "Odd ""name""" smallint DEFAULT CAST('3' AS smallint),
    time timestamp(0) DEFAULT TIMESTAMP '1970-01-01 00:00' + INTERVAL '1 day',
    CONSTRAINT sane CHECK (key NOT LIKE '!%' AND ("Odd ""name""" IN (0, 1, 2, 3) OR "Odd ""name""" IS NULL))
);
CREATE INDEX orders_position ON orders (position);
CREATE UNIQUE INDEX orders_key ON orders USING hash (key);
CREATE INDEX orders_pair ON orders ("Odd ""name""", value);
CREATE VIEW new_order AS
SELECT n, 1000 - n AS position, CASE WHEN n % 50 <> 0 THEN 'k' || n END AS key, n % 40 * 0.25 AS value, n % 4 AS odd,
    TIMESTAMP '1970-01-01' + n * INTERVAL '1 minute' AS time
FROM generate_series(0, 899) AS t(n);
INSERT INTO orders SELECT * FROM new_order WHERE n < 600;
CLUSTER orders USING orders_position;
-- These go to the heap one by one, and split the nodes and buckets of the indexes.
INSERT INTO orders SELECT * FROM new_order WHERE n >= 600;
DELETE FROM orders WHERE id % 30 = 11;
DROP VIEW new_order;

CREATE VIEW totals (odd, orders, total) AS
WITH kept AS (SELECT o."Odd ""name""" AS first, value FROM orders o JOIN strings USING (id) WHERE o.id::text <> '0')
SELECT first, count(*) FILTER (WHERE value > 0), sum(value) /* a comment */ FROM kept GROUP BY ALL;
-- A view of a view, and one that does not see a column that came after it.
CREATE VIEW best AS SELECT odd FROM totals QUALIFY rank() OVER (ORDER BY total DESC) = 1;
CREATE TABLE empty (id bigint PRIMARY KEY);
CREATE VIEW early AS SELECT * FROM empty;
ALTER TABLE empty ADD COLUMN late text;
CREATE INDEX empty_late ON empty USING hash (late);
