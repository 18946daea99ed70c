mechanism: {python: "searched_code.py:many_rows"}
neighbors:
  relation: add_remove
  size: [0, 130]
  columns:
    city: {categories: [Lima, Oslo, Pune]}
  unit: {column: user, rows: 4}
claim: {epsilon: 1}
samples: 100
confidence: 0.999
seed: 0
