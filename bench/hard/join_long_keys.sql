-- Values of up to 200 kB are the keys of a grouping, and then of a join.
SELECT count(*), sum(d.id * g.n)
FROM documents d JOIN (SELECT body, count(*) AS n FROM documents WHERE id % 3 > 0 GROUP BY body) g ON d.body = g.body;
