-- Calendar parts as keys.
SELECT CAST(date_trunc('week', l_shipdate) AS DATE) AS week, extract(dow FROM l_receiptdate) AS day, count(*),
       sum(l_receiptdate - l_shipdate), max(l_commitdate + INTERVAL '1 month')
FROM lineitem GROUP BY 1, 2;
