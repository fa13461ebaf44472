-- Grouping by a computed key.
SELECT substr(md5(o_comment || o_clerk), 1, 3) AS shard, count(*), sum(o_totalprice) FROM orders GROUP BY 1;
