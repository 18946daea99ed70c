mechanism: {python: "stored_code.py:frame_total", receives: pandas, params: {scale: 1}}
neighbors:
  relation: add_remove
  base: ../databases/sales.csv
  columns:
    amount: {range: [0.0, 10.0]}
claim: {epsilon: 1}
samples: 500
confidence: 0.999
seed: 0
