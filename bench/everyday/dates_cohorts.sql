-- Customers by the quarter of their first order, and the years since.
WITH first AS (SELECT o_custkey, min(o_orderdate) AS day FROM orders GROUP BY o_custkey)
SELECT CAST(date_trunc('quarter', day) AS DATE), extract(year FROM o_orderdate) - extract(year FROM day),
       count(DISTINCT o.o_custkey), sum(o_totalprice)
FROM orders o JOIN first f ON o.o_custkey = f.o_custkey GROUP BY 1, 2;
