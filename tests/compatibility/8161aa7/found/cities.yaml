mechanism: {python: "searched_code.py:many_rows_of_each_city"}
neighbors:
  relation: add_remove
  size: [0, 130]
  columns:
    city: {categories: [Lima, Oslo, Pune]}
  unit: {column: user, rows: 125}
claim: {epsilon: 1}
samples: 100
confidence: 0.999
seed: 0
