-- Tiles and ranks in a few large partitions.
SELECT o_orderpriority, tile, min(o_totalprice), max(place)
FROM (SELECT o_orderpriority, o_totalprice, ntile(10) OVER w AS tile, rank() OVER w AS place FROM orders
      WINDOW w AS (PARTITION BY o_orderpriority ORDER BY o_totalprice)) t
GROUP BY 1, 2;
