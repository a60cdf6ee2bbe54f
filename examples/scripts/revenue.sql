-- kubectl uwfq submit examples/scripts/revenue.sql -p least=10 --wait
SELECT region, sum(amount) AS total
FROM VALUES ('EU', 12.5), ('EU', 30.0), ('US', 8.0), ('US', 19.5) AS sales(region, amount)
WHERE amount >= :least
GROUP BY region
ORDER BY region
