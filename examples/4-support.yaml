# The light user: one small question, submitted last, behind everyone's backlog. Watch it overtake.
# With `uwfq run examples/ --policy fifo` it waits for all of them.
apiVersion: uwfq.io/v1alpha1
kind: UserJob
metadata:
  name: customer-lookup
spec:
  user: support
  dependsOn: [shop-data]
  estimatedSlotSeconds: 0.5
  parameters: {customer: 4711}
  sql: |
    SELECT day, product, quantity, returned
    FROM shop.orders WHERE customer = :customer
    ORDER BY day DESC, id LIMIT 3
