# Two steps. A commit that changes the year in both runs them again, in order.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata: {name: list-days, namespace: analytics}
spec:
  user: finance
  parameters: {year: 2026}
  sql: |
    CREATE TABLE IF NOT EXISTS calendar_days (day DATE) USING parquet;
    INSERT OVERWRITE calendar_days
    SELECT explode(sequence(make_date(:year, 1, 1), make_date(:year, 12, 31)))
---
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata: {name: count-weekends, namespace: analytics}
spec:
  user: finance
  dependsOn: [list-days]
  parameters: {year: 2026}
  sql: |
    SELECT count(*) AS days FROM calendar_days WHERE year(day) = :year AND weekday(day) >= 5
