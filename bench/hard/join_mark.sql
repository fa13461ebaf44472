-- IN as a value: each row is true, false or NULL against a subquery larger than memory, which holds NULLs.
SELECT CAST(found AS INTEGER), count(*), max(o_comment)
FROM (SELECT o_comment,
             o_comment IN (SELECT nullif(l_comment, l_shipmode) FROM lineitem
                           UNION ALL SELECT CAST(sparse AS VARCHAR) FROM skewed) AS found
      FROM orders) t
GROUP BY found;
