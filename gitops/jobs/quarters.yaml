# It runs once, and again at each commit that changes the SQL or a parameter.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata: {name: quarters, namespace: analytics}
spec:
  user: finance
  parameters: {year: 2026}
  sql: |
    SELECT quarter(day) AS quarter, count(*) AS days
    FROM (SELECT explode(sequence(make_date(:year, 1, 1), make_date(:year, 12, 31))) AS day)
    GROUP BY 1 ORDER BY 1
