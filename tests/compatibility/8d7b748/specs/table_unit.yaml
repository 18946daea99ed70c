mechanism: {python: "stored_code.py:row_count", params: {scale: 1}}
neighbors:
  relation: add_remove
  size: [1, 6]
  columns:
    city: {categories: [Lima, NO, Oslo]}
    day: {categories: [2024-01-01, 2024-01-02]}
  unit: {column: user, rows: 4}
claim: {epsilon: 1, relation: add_remove}
samples: 1000
confidence: 0.999
seed: 0
