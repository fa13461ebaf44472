-- The time between one customer's orders.
SELECT gap / 30 AS months, count(*)
FROM (SELECT o_orderdate - lag(o_orderdate) OVER (PARTITION BY o_custkey ORDER BY o_orderdate) AS gap FROM orders) t
WHERE gap % 30 = 0 GROUP BY 1;
