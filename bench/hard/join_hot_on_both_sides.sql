-- One key holds tens of megabytes of each input, so neither side's share of it fits, whichever builds.
SELECT count(*), sum(a.id - b.id)
FROM (SELECT id, body, CASE WHEN id % 10 = 0 THEN -1 ELSE id END AS k FROM documents) a
JOIN (SELECT id, body, CASE WHEN id % 10 = 3 THEN -1 ELSE id END AS k FROM documents) b
  ON a.k = b.k AND a.body <= b.body;
