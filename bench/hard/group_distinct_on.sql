-- The first row of each key by an order, carrying every wide column with it.
SELECT count(*), sum(l_extendedprice), max(l_comment || l_shipinstruct)
FROM (SELECT DISTINCT ON (l_partkey, l_shipmode) * FROM lineitem
      ORDER BY l_partkey, l_shipmode, l_receiptdate, l_orderkey, l_linenumber) t;
