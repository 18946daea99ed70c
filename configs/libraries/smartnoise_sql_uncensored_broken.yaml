# Needs the environment of `make test-engines`. Without censor_dims, a shop appears in the result
# exactly when it has an order. The claim is the cost that the library still states.
mechanism:
  python: smartnoise_sql.py:orders_by_shop
  receives: pandas
  params: {censor_dims: false}
neighbors:
  relation: add_remove
  size: 60
  columns:
    shop: {categories: [north, south, east]}
  unit: {column: user_id, rows: 4}
claim: {epsilon: 1.0, delta: 0.0005}
time: 2m
confidence: 0.999
seed: 0
