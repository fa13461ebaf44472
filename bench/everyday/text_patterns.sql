-- Regular expressions as a filter and as a key.
SELECT regexp_replace(o_comment, '^.*?([a-z]+ly) .*$', '\1') AS adverb, count(*) AS n
FROM orders WHERE regexp_replace(o_comment, '[a-z]+ly (final|bold) ', '') <> o_comment
GROUP BY 1 ORDER BY n DESC, adverb LIMIT 10;
