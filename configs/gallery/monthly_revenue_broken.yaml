# Exits 1: the query keeps two orders for each user and month, but the noise allows for two in all.
mechanism:
  python: monthly_revenue.py:broken
  receives: sqlite
neighbors:
  relation: add_remove
  tables:
    users:
      key: user_id
      size: [0, 30]
      columns:
        country: {categories: [DE, FR]}
    orders:
      key: order_id
      size: [0, 100]
      columns:
        user_id: {references: users}
        day: {range: [2024-01-01, 2024-03-31]}
        amount: {range: [0.0, 150.0]}
  unit: {table: users, rows: 10}
claim: {epsilon: 1}
samples: 500
confidence: 0.999           # the repaired claim is tight, and must not fall by chance
seed: 0
