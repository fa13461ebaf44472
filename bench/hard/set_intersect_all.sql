-- Bag intersection, with a union that removes duplicates on one side.
SELECT count(*), max(c)
FROM (SELECT l_comment AS c FROM lineitem
      INTERSECT ALL
      (SELECT l_comment FROM lineitem WHERE l_linenumber < 4 UNION SELECT o_comment FROM orders)) t;
