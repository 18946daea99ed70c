mechanism: {python: "stored_code.py:row_count", receives: pandas, params: {scale: 0.1}}
pairs: [{x: [{day: 2024-01-02, amount: 1}], x_prime: []}]
neighbors:
  relation: add_remove
  base: ../databases/ledger.csv
  separator: ";"
  header: true
  footer: 1
  thousands: "."
  column: [day, amount]
  spellings: apart
  key: day
claim: {epsilon: 1}
samples: 100
confidence: 0.999
seed: 0
