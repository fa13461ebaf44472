-- Moving frames that are themselves larger than memory, one of them ahead of the current row.
SELECT max(behind), count(DISTINCT ahead), max(far)
FROM (SELECT sum(zipf) OVER (ORDER BY id ROWS 1500000 PRECEDING) AS behind,
             min(note) OVER (ORDER BY id ROWS BETWEEN CURRENT ROW AND 600000 FOLLOWING) AS ahead,
             lead(note, 900000) OVER (ORDER BY id) AS far
      FROM skewed) t;
