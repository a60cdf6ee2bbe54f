# Makes the tables that the other examples read. Under `uwfq run` they live in a temporary folder,
# which goes when the run ends. Every value is a hash of its row number, so results never vary.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: shop-data
spec:
  user: platform
  estimatedSlotSeconds: 4
  parameters: {orders: 1000000, customers: 50000, products: 500}
  sql: |
    CREATE DATABASE IF NOT EXISTS shop;
    DROP TABLE IF EXISTS shop.products;
    DROP TABLE IF EXISTS shop.orders;

    CREATE TABLE shop.products USING parquet AS
    SELECT id AS product,
           element_at(array('books', 'garden', 'kitchen', 'sports', 'toys'), int(id % 5) + 1) AS category,
           CAST(2 + pmod(hash(id), 9000) / 100 AS DECIMAL(6, 2)) AS price
    FROM range(0, :products, 1, 1);

    CREATE TABLE shop.orders USING parquet AS
    WITH drawn AS (
      SELECT id,
             -- Squaring a uniform number makes a few customers and products far busier than the rest.
             int(pow(pmod(hash(id, 1), 1000000) / 1e6, 2) * :customers) AS customer,
             int(pow(pmod(hash(id, 2), 1000000) / 1e6, 2) * :products) AS product
      FROM range(0, :orders, 1, 4)
    )
    SELECT id, customer, product,
           element_at(array('Americas', 'Americas', 'Asia', 'Europe', 'Europe', 'Oceania'), customer % 6 + 1) AS region,
           date_add(DATE '2025-01-01', int(365 * sqrt(pmod(hash(id, 3), 1000000) / 1e6))) AS day,
           1 + pmod(hash(id, 4), 4) AS quantity,
           pmod(hash(id, 5), 100) < 2 + 2 * (product % 5) AS returned
    FROM drawn;

    SELECT count(*) AS orders, min(day) AS first_day, max(day) AS last_day FROM shop.orders
