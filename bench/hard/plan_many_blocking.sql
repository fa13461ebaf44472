-- A plan with 24 groupings and 23 outer joins, nearly all of them live at once.
SELECT count(*), count(t23.c), max(greatest(t0.c, t1.c, t2.c, t3.c, t4.c, t5.c, t6.c, t7.c, t8.c, t9.c, t10.c, t11.c,
                                            t12.c, t13.c, t14.c, t15.c, t16.c, t17.c, t18.c, t19.c, t20.c, t21.c, t22.c, t23.c))
FROM (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 0 GROUP BY 1) t0
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 1 GROUP BY 1) t1
  ON t1.k = t0.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 2 GROUP BY 1) t2
  ON t2.k = t1.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 3 GROUP BY 1) t3
  ON t3.k = t2.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 4 GROUP BY 1) t4
  ON t4.k = t3.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 5 GROUP BY 1) t5
  ON t5.k = t4.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 6 GROUP BY 1) t6
  ON t6.k = t5.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 7 GROUP BY 1) t7
  ON t7.k = t6.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 8 GROUP BY 1) t8
  ON t8.k = t7.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 9 GROUP BY 1) t9
  ON t9.k = t8.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 10 GROUP BY 1) t10
  ON t10.k = t9.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 11 GROUP BY 1) t11
  ON t11.k = t10.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 12 GROUP BY 1) t12
  ON t12.k = t11.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 13 GROUP BY 1) t13
  ON t13.k = t12.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 14 GROUP BY 1) t14
  ON t14.k = t13.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 15 GROUP BY 1) t15
  ON t15.k = t14.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 16 GROUP BY 1) t16
  ON t16.k = t15.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 17 GROUP BY 1) t17
  ON t17.k = t16.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 18 GROUP BY 1) t18
  ON t18.k = t17.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 19 GROUP BY 1) t19
  ON t19.k = t18.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 20 GROUP BY 1) t20
  ON t20.k = t19.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 21 GROUP BY 1) t21
  ON t21.k = t20.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 22 GROUP BY 1) t22
  ON t22.k = t21.k + 3
LEFT JOIN (SELECT o_custkey AS k, max(o_comment) AS c FROM orders WHERE o_orderkey % 29 > 23 GROUP BY 1) t23
  ON t23.k = t22.k + 3;
