# Each night, counts the orders of the day before, from the tables of ../1-shop-data.yaml.
apiVersion: uwfq.io/v1alpha1
kind: ScheduledUserJob
metadata:
  name: nightly-orders
spec:
  schedule: "30 2 * * *"
  timeZone: Europe/Amsterdam
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 3600
  jobTemplate:
    spec:
      sql: |
        SELECT region, count(*) AS orders
        FROM shop.orders
        WHERE day = date_sub(to_date(left(:scheduledTime, 10)), 1)
        GROUP BY region
