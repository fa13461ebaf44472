-- The commonest opening words.
SELECT split_part(trim(l_comment), ' ', 1) AS word, count(*) AS n
FROM lineitem GROUP BY 1 ORDER BY n DESC, word LIMIT 20;
