mechanism: {python: "stored_code.py:frame_total", receives: polars, params: {scale: 1}}
pairs:
  - x: {from_file: ../databases/sales.parquet}
    x_prime: {from_file: ../databases/sales.parquet, remove: [{user: 1}]}
    unit: user
  - x: {from_file: ../databases/sales.jsonl, rows: [0, 3]}
    x_prime:
      from_file: ../databases/sales.jsonl
      rows: [0, 3]
      remove: [0]
      add: [{user: 1, city: Lima, zip: "00000", amount: 0.5, paid: false}]
claim: {epsilon: 1}
samples: 500
confidence: 0.999
seed: 0
