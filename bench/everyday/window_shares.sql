-- Each row beside its group's total, and the three dearest of each group.
SELECT l_shipmode, count(*), sum(total)
FROM (SELECT l_shipmode, l_extendedprice, sum(l_extendedprice) OVER (PARTITION BY l_orderkey) AS total,
             dense_rank() OVER (PARTITION BY l_orderkey ORDER BY l_extendedprice DESC) AS place FROM lineitem) t
WHERE place <= 3 AND 2 * l_extendedprice > total GROUP BY 1;
