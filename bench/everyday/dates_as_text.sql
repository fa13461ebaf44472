-- Dates printed and parsed again.
SELECT substr(CAST(l_shipdate AS VARCHAR), 1, 7) AS month,
       max(CAST(CAST(l_receiptdate AS VARCHAR) || ' 12:30:00' AS TIMESTAMP))
FROM lineitem GROUP BY 1;
