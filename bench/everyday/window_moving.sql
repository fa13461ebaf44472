-- Moving sums and extremes in many partitions.
SELECT count(*), sum(total), sum(peak)
FROM (SELECT sum(l_quantity) OVER w AS total, max(l_extendedprice) OVER w AS peak FROM lineitem
      WINDOW w AS (PARTITION BY l_suppkey ORDER BY l_shipdate, l_orderkey, l_linenumber ROWS 20 PRECEDING)) t;
