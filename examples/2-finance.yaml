# The heavy user: finance queues all its year-end reports at once.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: revenue-by-region
spec:
  user: finance
  dependsOn: [shop-data]
  estimatedSlotSeconds: 4
  sql: |
    SELECT region, count(DISTINCT customer) AS customers, sum(quantity * price) AS revenue
    FROM shop.orders JOIN shop.products USING (product)
    WHERE NOT returned
    GROUP BY region ORDER BY revenue DESC
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: quarterly-growth
spec:
  user: finance
  dependsOn: [shop-data]
  estimatedSlotSeconds: 4
  sql: |
    WITH quarters AS (
      SELECT quarter(day) AS quarter, count(DISTINCT customer) AS customers, sum(quantity * price) AS revenue
      FROM shop.orders JOIN shop.products USING (product)
      GROUP BY 1
    )
    SELECT *, round(100 * (revenue / lag(revenue) OVER (ORDER BY quarter) - 1), 1) AS growth_percent
    FROM quarters ORDER BY quarter
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: customer-value
spec:
  user: finance
  dependsOn: [shop-data]
  estimatedSlotSeconds: 4
  sql: |
    WITH spending AS (
      SELECT customer, sum(quantity * price) AS spent
      FROM shop.orders JOIN shop.products USING (product)
      GROUP BY customer
    )
    SELECT quartile, round(avg(spent), 2) AS mean_spent, sum(spent) AS revenue
    FROM (SELECT spent, ntile(4) OVER (ORDER BY spent DESC) AS quartile FROM spending)
    GROUP BY quartile ORDER BY quartile
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: reorder-gaps
spec:
  user: finance
  dependsOn: [shop-data]
  estimatedSlotSeconds: 6
  sql: |
    SELECT region, round(avg(gap), 2) AS mean_days_between_orders, max(gap) AS longest
    FROM (
      SELECT region, datediff(day, lag(day) OVER (PARTITION BY customer ORDER BY day)) AS gap
      FROM shop.orders
    )
    GROUP BY region ORDER BY region
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: retention
spec:
  user: finance
  dependsOn: [shop-data]
  estimatedSlotSeconds: 6
  parameters: {month: 12}
  sql: |
    WITH customers AS (
      SELECT customer, quarter(min(day)) AS first_quarter, bool_or(month(day) = :month) AS active
      FROM shop.orders GROUP BY customer
    )
    SELECT first_quarter, count(*) AS customers, round(100 * avg(int(active)), 1) AS active_percent
    FROM customers GROUP BY first_quarter ORDER BY first_quarter
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: refunds
spec:
  user: finance
  dependsOn: [shop-data]
  estimatedSlotSeconds: 4
  sql: |
    SELECT category, round(100 * avg(int(returned)), 1) AS returned_percent,
           sum(quantity * price) FILTER (WHERE returned) AS refunded
    FROM shop.orders JOIN shop.products USING (product)
    GROUP BY category ORDER BY returned_percent DESC
