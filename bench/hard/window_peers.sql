-- Groups of equal rows that are larger than memory, in functions that need each group's end and the partition's size.
SELECT sum(with_peers), max(l_comment), count(DISTINCT share), sum(tile)
FROM (SELECT l_comment,
             count(*) OVER (ORDER BY l_returnflag) AS with_peers,
             cume_dist() OVER (ORDER BY l_returnflag) AS share,
             ntile(7) OVER (ORDER BY l_returnflag) AS tile
      FROM lineitem) t;
