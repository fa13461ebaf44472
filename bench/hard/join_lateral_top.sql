-- A correlated subquery with its own order and limit, for each of many outer rows.
SELECT count(*), sum(t.l_extendedprice), max(p.p_name || t.l_comment)
FROM part p,
     LATERAL (SELECT l_extendedprice, l_comment FROM lineitem
              WHERE l_partkey = p.p_partkey ORDER BY l_shipdate DESC, l_orderkey, l_linenumber LIMIT 2) t;
