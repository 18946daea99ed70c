# Needs the environment of `make test-engines`. The claim is the cost that the library states.
mechanism:
  python: smartnoise_sql.py:orders_by_shop
  receives: pandas
neighbors:
  relation: add_remove
  size: 60
  columns:
    shop: {categories: [north, south, east]}
  unit: {column: user_id, rows: 4}
claim: {epsilon: 2.0, delta: 0.0015}
time: 2m
confidence: 0.999           # a gate must not fail by chance
seed: 0
