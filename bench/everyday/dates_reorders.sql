-- Orders that the same customer followed up within a month.
SELECT extract(year FROM a.o_orderdate), count(*)
FROM orders a
WHERE EXISTS (SELECT 1 FROM orders b WHERE b.o_custkey = a.o_custkey
              AND b.o_orderdate > a.o_orderdate AND b.o_orderdate <= a.o_orderdate + 30)
GROUP BY 1;
