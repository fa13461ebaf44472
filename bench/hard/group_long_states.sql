-- Few rows in each group, but each state is a value of up to 200 kB, and is replaced as it goes.
SELECT count(*), sum(length(low) + length(high)), min(md5(high))
FROM (SELECT id % 1500 AS k, min(body) AS low, max(body) AS high FROM documents GROUP BY id % 1500) t;
