-- Several text functions for each row.
SELECT upper(left(l_shipinstruct, 4)) AS kind, sum(length(replace(l_comment, 'the', ''))),
       count(*) FILTER (WHERE l_comment ILIKE '%Express%'), max(lower(l_shipmode) || ':' || reverse(l_comment))
FROM lineitem GROUP BY 1;
